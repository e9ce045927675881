"""Decide whether a column that is not in the line id, or the file's name, splits one line into several.

A column may vary within one line, as a status or a temperature does. It separates lines only if the rows of
one of its values are a series of their own, which runs at the same time as the other rows.
"""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

EMPTY = 1
"""The code of an empty cell."""

# The evidence that is needed: how many more of a series' steps must fit than fail. Chance gives a column of
# noise a score of 16 about once in ten million short lines, and less often in long ones.
_MIN_SCORE_FOR_NUMBERS, _MIN_SCORE = 16, 8
_OTHER_LEVEL_DB = 0.5

Integers = NDArray[np.int64]


class Finding(enum.IntEnum):
    ONE_LINE = 0
    CHANGES = 1
    """The column's text changes, with no sign that the line does."""
    UNCLEAR = 2
    SEPARATE = 3


@dataclass(frozen=True)
class UnreadColumn:
    name: str
    is_text: bool
    is_id: bool = False
    """Its name, or the file's format, says that it identifies something."""
    is_place: bool = False
    """Its name is that of a place in a network, such as a device or a port."""


@dataclass(frozen=True)
class LineRows:
    """One line's rows in time order. Values are NaN where the line was dark."""

    ts: Integers
    values: NDArray[np.float64]


def examine_column(rows: LineRows, codes: Integers, column: UnreadColumn) -> Finding:
    """`codes` has a number for each row's cell in the column."""
    split = _Split(rows, codes)
    if split.count < 2:
        return Finding.ONE_LINE
    labelled = column.is_text or column.is_id
    if (
        (labelled and rows.ts[0] == rows.ts[-1] and (column.is_place or split.count == len(codes)))
        or split.is_polled_in_turn(_MIN_SCORE if labelled else _MIN_SCORE_FOR_NUMBERS)
        or split.has_its_own_level(may_repeat=column.is_text)
    ):
        return Finding.SEPARATE
    filled = split.count - int((codes == EMPTY).any())
    if (column.is_place and filled > 1) or (column.is_text and split.is_mixed()):
        return Finding.UNCLEAR
    return Finding.CHANGES if column.is_text and 1 < filled <= len(codes) / _MIN_SCORE else Finding.ONE_LINE


def examine_files(rows: LineRows, files: Integers) -> Finding:
    """Exports that overlap repeat a line's readings. Files of different devices disagree."""
    split = _Split(rows, files)
    shared = (np.diff(rows.ts) == 0) & (np.diff(files) != 0)
    differing = np.count_nonzero(np.abs(np.diff(rows.values))[shared] > 0.006)
    if split.count < 2 or 2 * differing < shared.sum():
        return Finding.ONE_LINE
    if differing >= min(_MIN_SCORE, len(np.unique(rows.ts))) or split.has_its_own_level(may_repeat=True):
        return Finding.SEPARATE
    return Finding.UNCLEAR if split.is_polled_in_turn(_MIN_SCORE) else Finding.ONE_LINE


class _Split:
    """A line's rows, split into a series for each code."""

    def __init__(self, rows: LineRows, codes: Integers) -> None:
        self._rows = rows
        distinct, self._series = np.unique(codes, return_inverse=True)
        self.count = len(distinct)
        order = np.argsort(self._series, kind="stable")
        within = np.diff(self._series[order]) == 0
        # A step goes from one row of a series to its next. It is interrupted if other rows lie between.
        self._start, self._end = order[:-1][within], order[1:][within]
        self._interrupted = self._end - self._start > 1

    def is_polled_in_turn(self, min_score: int) -> bool:
        """Some series has a row at every poll, or at even intervals, and other series' rows come between."""
        times, moment, rows_at = np.unique(self._rows.ts, return_inverse=True, return_counts=True)
        pairs, own_rows = np.unique(self._series * len(times) + moment, return_counts=True)
        series, moment = np.divmod(pairs, len(times))
        is_step = np.diff(series) == 0
        all_rows, own_rows, earlier_rows = np.diff(rows_at.cumsum()[moment]), own_rows[1:], own_rows[:-1]
        gaps = np.diff(times[moment])
        # A value that comes once a day, among many that come often, is a daily peak and not a line.
        even = (np.abs(np.diff(gaps, prepend=0)) <= gaps / 5) & (all_rows <= 3 * self.count * own_rows)
        fits = (all_rows > own_rows) & (own_rows == earlier_rows) & (even | (np.diff(moment) == 1))
        scores = np.bincount(series[1:][is_step], np.where(fits, 1, -2)[is_step])
        return bool((scores >= max(min(min_score, len(times) - 1), 1)).any())

    def has_its_own_level(self, may_repeat: bool) -> bool:
        """Some series returns to its own level after each interruption by rows of another level.

        A column of numbers may be a rounded copy of the value, and then equal values prove nothing.
        """
        start, end, values = self._start[self._interrupted], self._end[self._interrupted], self._rows.values
        own, jump = np.abs(values[end] - values[start]), np.abs(values[end] - values[end - 1])
        fits = jump >= np.maximum(5 * own, _OTHER_LEVEL_DB)
        scores = np.where(fits, may_repeat | (own > 0), -2)
        return bool((np.bincount(self._series[end], scores) >= _MIN_SCORE).any())

    def is_mixed(self) -> bool:
        """Two series keep interrupting each other, however irregularly."""
        scores = np.bincount(self._series[self._end], np.where(self._interrupted, 2, -1))
        return int(np.count_nonzero(scores >= 2 * _MIN_SCORE)) > 1
