"""Whether other lines carried on while one was silent, by the clocks that a backtest's sources have."""

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.lines.activity import Activity, TopicActivity
from npfocus_worker.lines.silence import Silence
from npfocus_worker.records.extras import PUBLISHED_AT, Extras
from npfocus_worker.records.reading import MAX_TS


class Evidence:
    def __init__(self) -> None:
        self._files, self._topics = Activity(), TopicActivity()
        self._last_added = np.empty(0, np.int64)

    def take(self, ts: NDArray[np.int64], values: NDArray[np.float64], extras: Extras, latest: int) -> None:
        """Take some readings of a line, whose earlier ones went up to the time `latest`."""
        has_value = ~np.isnan(values)
        # As in a worker, a late reading does not show that its line was reporting at its time.
        times = np.maximum.accumulate(np.maximum(ts[has_value], latest))
        if len(extras) > PUBLISHED_AT:
            self._topics.add(times, extras[PUBLISHED_AT, has_value].astype(np.int64))
        # Lines are often polled together, and then there is no need to sort their times again.
        elif not np.array_equal(times, self._last_added):
            self._files.add(times)
            self._last_added = times

    def merge(self, other: "Evidence") -> None:
        """Take in the evidence of other lines' files."""
        self._files.add(other._files.times)

    def carried_on(self, silence: Silence, until: int = MAX_TS, heard_until: int = MAX_TS) -> bool:
        self._topics.merge()
        if until == MAX_TS:
            silence = self._topics.correct_for_clock(silence)
        return self._files.carried_on(silence, until) or self._topics.carried_on(silence, until, heard_until)
