"""Robust statistics along the last axis of an array, in which NaN is a missing day."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

# The standard deviation of a normal distribution is this many median absolute deviations.
_NORMAL_DEVIATIONS = 1.4826
# Levels are kept to hundredths of a decibel, so no spread is known to be less than this.
_LEAST_SPREAD_DB = 0.003
_BLOCK = 512


def median(values: Floats) -> Floats:
    """It is NaN where all are. NumPy's `nanmedian` takes many times as long."""
    ordered, count = np.sort(values), days_in(values)[..., None]
    lower, upper = (np.take_along_axis(ordered, at, -1) for at in (np.maximum(count - 1, 0) // 2, count // 2))
    middle: Floats = (lower[..., 0] + upper[..., 0]) / 2
    return middle


def spread(values: Floats) -> Floats:
    """An estimate of the standard deviation that a few outliers do not move."""
    deviations = np.abs(values - median(values)[..., None])
    return np.asarray(np.fmax(_NORMAL_DEVIATIONS * median(deviations), _LEAST_SPREAD_DB))


def days_in(values: Floats) -> Rows:
    return np.asarray(np.count_nonzero(values == values, axis=-1))


def median_of_first(values: Floats, days: int) -> Floats:
    """That of the first days that have a value, but of no more than a third of them all."""
    places = np.argsort(np.isnan(values), kind="stable")[..., :days]
    is_counted = np.arange(places.shape[-1]) < np.maximum(days_in(values) // 3, 1)[..., None]
    return median(np.where(is_counted, np.take_along_axis(values, places, -1), np.nan))


def median_of_last(values: Floats, days: int) -> Floats:
    return median_of_first(values[..., ::-1], days)


def sample(rows: Rows, size: int) -> Rows:
    """At most `size` of them, which are the same at every call. No period in the rows can bias it."""
    if len(rows) <= size:
        return rows
    golden_ratio = (1 + 5**0.5) / 2
    return rows[np.sort(np.argsort(np.arange(len(rows)) * golden_ratio % 1)[:size])]


def blocks(rows: Rows, lines_in_each: int = 1) -> Iterator[Rows]:
    """A few at a time, which bounds the memory that the work on them takes."""
    size = max(_BLOCK // lines_in_each, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))
