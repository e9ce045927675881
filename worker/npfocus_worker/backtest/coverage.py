"""How many readings one line had in a backtest, over what time, and in what range."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from npfocus_worker.lines import Rules
from npfocus_worker.records.extras import is_off
from npfocus_worker.records.reading import MAX_TS, MIN_TS

# A line with this many different values past the dark level is probably not in dB.
_MANY_DARK_LEVELS = 4
# A plain loop is quicker than a dozen calls to NumPy for a line with no more readings than this.
_FEW_READINGS = 100


class Coverage(msgspec.Struct, gc=False):
    readings: int = 0
    """Those with a value, including dark ones, copies and late ones."""
    missing: int = 0
    dark: int = 0
    first: int = MAX_TS
    last: int = MIN_TS
    watched_ms: int = 0
    """The time between its readings, less any silence long enough to expire the line."""
    steps: int = 0
    """How many of its readings had another time than the one before."""
    lowest: float = math.inf
    highest: float = -math.inf
    dark_levels: tuple[float, ...] = ()
    """A few of the finite values that were taken for no light."""
    previous: int | None = None
    """The time of the reading that came last."""
    off: int = 0

    @property
    def interval_ms(self) -> int:
        """The mean time from one reading to the next."""
        return max(self.watched_ms, 0) // max(self.steps, 1)

    @property
    def has_many_dark_levels(self) -> bool:
        """Equipment writes no light as one fixed number, so many different ones were measurements."""
        return len(self.dark_levels) >= _MANY_DARK_LEVELS

    def take(self, ts: NDArray[np.int64], values: NDArray[np.float64], rules: Rules) -> None:
        if len(ts) <= _FEW_READINGS:
            expire_ms = rules.expire_ms
            for time, value in zip(ts.tolist(), values.tolist(), strict=True):
                self._take_one(time, value, expire_ms, rules.dark_level)
            return
        if (absent := np.isnan(values)).any():
            self.missing += int(absent.sum())
            ts, values = ts[~absent], values[~absent]
        if not len(ts):
            return
        self.readings += len(ts)
        self._take_times(ts, rules.expire_ms)

        highest = float(values.max())
        self.lowest, self.highest = min(self.lowest, float(values.min())), max(self.highest, highest)
        if highest >= rules.dark_level:
            dark = values[values >= rules.dark_level]
            self.dark += len(dark)
            for level in np.unique(dark)[:_MANY_DARK_LEVELS].tolist():
                self._take_dark_level(level)

    def take_marks(self, marks: NDArray[np.float64], values: NDArray[np.float64]) -> None:
        """Call this after `take`, which has counted every reading without a value as a missing one."""
        without_value = marks[np.isnan(values)]
        self.missing -= int(np.count_nonzero(without_value))
        self.off += int(np.count_nonzero(is_off(without_value)))

    def _take_times(self, ts: NDArray[np.int64], expire_ms: int) -> None:
        self._take_time(int(ts[0]), expire_ms)
        steps = ts[1:] - ts[:-1]
        if steps.min(initial=1) > 0 and steps.max(initial=0) <= expire_ms:
            self.watched_ms += int(ts[-1] - ts[0])
            self.steps += len(steps)
            self.last = max(self.last, int(ts[-1]))
        else:
            self.watched_ms += int(steps.sum(where=np.abs(steps) <= expire_ms))
            self.steps += int(np.count_nonzero(steps))
            self.first, self.last = min(self.first, int(ts.min())), max(self.last, int(ts.max()))
        self.previous = int(ts[-1])

    def _take_one(self, ts: int, value: float, expire_ms: int, dark_level: float) -> None:
        if math.isnan(value):
            self.missing += 1
            return
        self.readings += 1
        self._take_time(ts, expire_ms)
        if value < self.lowest:
            self.lowest = value
        if value > self.highest:
            self.highest = value
        if value >= dark_level:
            self.dark += 1
            self._take_dark_level(value)

    def _take_time(self, ts: int, expire_ms: int) -> None:
        if self.previous is not None and ts != self.previous:
            self.steps += 1
            if abs(ts - self.previous) <= expire_ms:
                self.watched_ms += ts - self.previous
        self.previous = ts
        if ts < self.first:
            self.first = ts
        if ts > self.last:
            self.last = ts

    def _take_dark_level(self, level: float) -> None:
        if level < math.inf and level not in self.dark_levels and not self.has_many_dark_levels:
            self.dark_levels += (level,)
