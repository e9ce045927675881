"""The days of a fleet's lines, in one table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from npfocus_worker.durations import DAY_MS, DAY_SECONDS
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.survey.constants import GONE_DAYS, PERIOD_DAYS
from npfocus_worker.survey.robust import Flags, Floats, Rows

# This is the struct `Day` of lines/days.pxd, and these are its codes.
_DAY = np.dtype(
    [("level", "<i2"), ("dark_seconds", "<u4"), ("dips", "u1"), ("brief_outages", "u1"), ("depth", "u1")]
)
_NO_VALUE, _NO_LIGHT = -32768, 32767
KEPT_DAYS = 401
# The table ends on the last day that this share of the lines have reached, since a few clocks may be wrong.
_SHARE_AT_THE_END = 0.02


class LineHistory(NamedTuple):
    line_id: str
    recent: bytes
    """The bytes of a RecentLevels."""
    reference_db: float | None = None
    min_db: float | None = None
    max_db: float | None = None


class History:
    """It has a row for each line, in the order of their ids, and a column for each day in UTC."""

    def __init__(self, lines: Iterable[LineHistory], since: int | None = None) -> None:
        """The period that is surveyed begins on the day of `since`, which is in Unix milliseconds."""
        ordered = sorted(lines, key=lambda line: line.line_id)
        recents = [RecentLevels.from_bytes(line.recent) for line in ordered]
        self.line_ids = [line.line_id for line in ordered]
        figures = np.array([line[2:] for line in ordered], float).reshape(-1, 3)
        self.reference_db, self.min_db, self.max_db = figures.T
        last_days = np.array([recent.day for recent in recents], int)
        self.last_day = int(np.quantile(last_days, 1 - _SHARE_AT_THE_END, method="higher")) if ordered else 0

        days = np.zeros((len(ordered), KEPT_DAYS), _DAY)
        days["level"] = _NO_VALUE
        as_bytes, first = days.view(np.uint8), KEPT_DAYS - 1
        for row, recent in enumerate(recents):
            own = np.frombuffer(recent.day_records(), np.uint8).reshape(-1, _DAY.itemsize)
            start = KEPT_DAYS - len(own) + recent.day - self.last_day
            if len(kept := own[max(-start, 0) : max(KEPT_DAYS - start, 0)]):
                as_bytes[row, max(start, 0) * _DAY.itemsize :][: kept.size] = kept.ravel()
                first = min(first, max(start, 0))
        self._days, self.days = days[:, first:], KEPT_DAYS - first
        self.first_day = self.last_day - self.days + 1
        period_begins = self.last_day - PERIOD_DAYS + 1 if since is None else since // DAY_MS
        self.period = slice(max(period_begins - self.first_day, 0), self.days)

        self.is_present = last_days > self.last_day - GONE_DAYS
        self._renewed = np.array([recent.renewed_on for recent in recents], int) - self.first_day
        self._last_second = np.array([recent.second for recent in recents], int)

    def time_of(self, column: float) -> int:
        """The start of a column's day, in Unix milliseconds."""
        return (self.first_day + round(column)) * DAY_MS

    def levels(self, rows: Rows) -> Floats:
        """In dB. It is NaN on a day without light, and until the line was last accepted or reset."""
        levels = self._days["level"][rows]
        is_known = (levels != _NO_VALUE) & (levels != _NO_LIGHT) & self._is_since_renewal(rows)
        return np.where(is_known, levels * np.float32(0.01), np.float32(np.nan))

    def counts(self, name: str, rows: Rows) -> Floats:
        """Each day's `dips`, `brief_outages` or `depth`, since the line was last accepted or reset."""
        return np.where(self._is_since_renewal(rows), self._days[name][rows], 0).astype(np.float32)

    def dark_seconds(self, rows: Rows) -> Floats:
        """It is NaN on a day without a value, and before the line's first light."""
        levels = self._days["level"][rows]
        has_value = levels != _NO_VALUE
        has_had_light = np.logical_or.accumulate(has_value & (levels != _NO_LIGHT), axis=1)
        # A line that has been dark for as long as its days go back had light before, if it has a reference.
        has_had_light |= (~has_had_light[:, -1] & ~np.isnan(self.reference_db[rows]))[:, None]
        return np.where(has_value & has_had_light, self._days["dark_seconds"][rows], np.nan)

    def watched_seconds(self, rows: Rows) -> Floats:
        """The length of each day, up to the line's latest reading."""
        midnights = (self.first_day + np.arange(self.days)) * DAY_SECONDS
        return np.array(np.clip(self._last_second[rows, None] - midnights, 0, DAY_SECONDS), float)

    def _is_since_renewal(self, rows: Rows) -> Flags:
        return np.asarray(np.arange(self.days) > self._renewed[rows, None])
