"""Readings in bulk, on their way from a file to the spool."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rows(NamedTuple):
    line: NDArray[np.int32]
    """Lines are numbered in order of first appearance."""
    ts: NDArray[np.int64]
    value: NDArray[np.float64]
    zone: NDArray[np.int16]
    """0 where `ts` is UTC. Otherwise `ts` is still a wall clock's time, and this numbers its zone."""
    extras: NDArray[np.float64]
    """The transpose of `Extras`, so that it has a row for each reading."""

    def where(self, index: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Rows":
        return Rows._make(column[index] for column in self)


def joined(batches: Sequence[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*batches, strict=True)))


def group_order(groups: NDArray[np.int32]) -> NDArray[np.intp]:
    """The stable order that brings equal numbers together."""
    # NumPy sorts 16-bit keys in linear time.
    few = groups.max(initial=0) < 2**16
    return np.argsort(groups.astype(np.uint16) if few else groups, kind="stable")


def grown(array: NDArray[Any], length: int, filler: object) -> NDArray[Any]:
    """An array with an entry for each line, with room for at least this many lines."""
    if len(array) >= length:
        return array
    return np.concatenate([array, np.full(max(length, 2 * len(array)) - len(array), filler, array.dtype)])
