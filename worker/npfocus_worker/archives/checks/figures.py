"""A few figures for each line, gathered while its readings are sorted. The checks judge these."""

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.rows import grown
from npfocus_worker.archives.checks._tally import tally
from npfocus_worker.records.reading import MAX_TS, MIN_TS

Figures = NDArray[np.void]

# Each figure, with its value before any reading. The order is that of the struct in _tally.pyx.
_AT_FIRST = {
    # Of the readings that have a value:
    "first": MAX_TS,
    "last": MIN_TS,
    "readings": 0,
    "shared_times": 0,  # Readings with the time of the one before.
    "overlaps": 0,  # Sorted runs that overlap earlier ones in time, and so may hide shared times.
    "bursts": 0,  # Times between readings that are over ten times the time before.
    "longest_alternation": 0,  # Readings in a row that jump 0.5 dB or more, back to the last level but one.
    # Of those that have light:
    "lit": 0,
    "zeros": 0,
    "repeats": 0,  # Readings with the value of the one before.
    "changes": 0,
    "uneven_gaps": 0,  # Times between readings that differ by 40% from the time before.
    "early_changes": 0,  # Changes that came sooner than any repeat did.
    "least_changes": 0,  # Changes of about the smallest size that the line has.
    "first_value": np.nan,
    "total": 0.0,
    "lowest": np.inf,
    "highest": -np.inf,
    "nearest_to_zero": np.inf,  # Of the values that are not 0.
    "movement": 0.0,  # The sum of the changes' sizes.
}
_NO_READINGS = np.array(tuple(_AT_FIRST.values()), [(name, type(each)) for name, each in _AT_FIRST.items()])


class Tally:
    def __init__(self, dark_level: float) -> None:
        self._dark_level = dark_level
        self._figures: Figures = np.empty(0, _NO_READINGS.dtype)

    def add(self, lines: NDArray[np.int32], starts: NDArray[np.int64], table: NDArray[np.int64]) -> None:
        self._figures = grown(self._figures, int(lines[-1]) + 1, _NO_READINGS)
        tally(self._figures, lines, starts, table[:, 0], table[:, 1].view(np.float64), self._dark_level)

    def of_lines(self, count: int) -> Figures:
        return grown(self._figures, count, _NO_READINGS)[:count]


def levels(figures: Figures) -> NDArray[np.float64]:
    """Each line's mean attenuation while it had light, or NaN."""
    with np.errstate(invalid="ignore"):
        return np.asarray(figures["total"] / figures["lit"])
