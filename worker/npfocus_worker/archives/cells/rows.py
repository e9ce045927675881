"""Readings in bulk, on their way from a file to the spool."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rows(NamedTuple):
    line: NDArray[np.int32]
    """Lines are numbered in order of first appearance."""
    ts: NDArray[np.int64]
    value: NDArray[np.float64]
    zone: NDArray[np.int16]
    """0 where `ts` is UTC. Otherwise `ts` is still a wall clock's time, and this numbers its zone."""

    def where(self, index: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Rows":
        return Rows(self.line[index], self.ts[index], self.value[index], self.zone[index])


def joined(batches: Sequence[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*batches, strict=True)))


def group_order(groups: NDArray[np.int32]) -> NDArray[np.intp]:
    """The stable order that brings equal numbers together."""
    # NumPy sorts 16-bit keys in linear time.
    few = groups.max(initial=0) < 2**16
    return np.argsort(groups.astype(np.uint16) if few else groups, kind="stable")
