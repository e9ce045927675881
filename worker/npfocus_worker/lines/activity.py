"""When other lines had values, as far as one worker has seen. This is the evidence that a line is silent."""

import time
from typing import NamedTuple

import numpy as np

from npfocus_worker.lines.silence import Activity, Silence
from npfocus_worker.records.reading import MIN_TS

MAX_SECONDS = 50_000


class ValueTimes(NamedTuple):
    """Of some readings that had a value and were not late: their times, and their Kafka records'."""

    taken: list[int]
    published: list[int]


class RecentActivity:
    """Keeps one reading for each second. Beyond MAX_SECONDS, those that were added first are thinned out."""

    def __init__(self) -> None:
        self.latest = MIN_TS
        """The latest reading time, as of the last `merge`."""
        self._unmerged = ValueTimes([], [])
        self._added = 0
        # Each column is a reading's time, when it was published, and how many had been added before it.
        self._kept = np.empty((3, 0), np.int64)
        self._index()

    def add(self, times: ValueTimes) -> None:
        """These times count after the next `merge`. This calls it once enough of them are waiting."""
        self._unmerged.taken.extend(times.taken)
        self._unmerged.published.extend(times.published)
        if 4 * len(self._unmerged.taken) > max(self._kept.shape[1], 1000):
            self.merge()

    def merge(self) -> None:
        if not (count := len(self._unmerged.taken)):
            return
        new = np.array([*self._unmerged, np.arange(self._added, self._added + count)], np.int64)
        self._unmerged, self._added = ValueTimes([], []), self._added + count
        # No reading was taken after it was published, or after now, whatever its clock says.
        new[0] = np.minimum(new[:2].min(axis=0), round(time.time() * 1000))
        kept = np.concatenate([self._kept, new], axis=1)
        taken, published, order = kept[:, kept[0].argsort(kind="stable")]
        starts = np.flatnonzero(np.diff(taken // 1000, prepend=MIN_TS))
        kept = np.stack(
            [taken[starts], np.minimum.reduceat(published, starts), np.maximum.reduceat(order, starts)]
        )
        while kept.shape[1] > MAX_SECONDS:
            kept = np.delete(kept, np.flatnonzero(kept[2] < np.median(kept[2]))[::2], axis=1)
        self._kept, self.latest = kept, max(self.latest, int(taken[-1]))
        self._index()

    def carried_on(self, silence: Silence, until: int) -> bool:
        return self._activity.carried_on(silence, until)

    def correct_for_clock(self, silence: Silence, published_at: int) -> Silence:
        """The silence of a line whose last record was published at that time, if its own clock is wrong.

        It began no later than that record was published, and no earlier than any reading that had been
        published before it. So a line that keeps reporting is not silent, however far behind its clock is.
        """
        since = min(silence.since, published_at)
        if before := int(self._published.searchsorted(published_at)):
            since = max(since, int(self._latest_so_far[before - 1]))
        return Silence(since, since + silence.due - silence.since, silence.interval)

    def _index(self) -> None:
        self._activity = Activity()
        self._activity.add(self._kept[0])
        taken, self._published = self._kept[:2, self._kept[1].argsort(kind="stable")]
        self._latest_so_far = np.maximum.accumulate(taken)
