"""When other lines had values. This is the evidence that a line is silent, and not merely unread."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from npfocus_worker.lines.silence import Silence
from npfocus_worker.records.reading import MAX_TS, MIN_TS

# Other lines must have reported in this many of the silent line's polling intervals, after its first.
POLLS_OF_OTHERS = 4
_UNMERGED_TIMES = 1_000_000

Times = Sequence[int] | NDArray[np.int64]


class Activity:
    """The times at which some line of the fleet had a value, by one clock."""

    def __init__(self, times: Times = ()) -> None:
        self._times = np.empty(0, np.int64)
        self._unmerged: list[ArrayLike] = [times]
        self._unmerged_size = 0

    def add(self, times: Times) -> None:
        self._unmerged.append(times)
        self._unmerged_size += len(times)
        if self._unmerged_size > max(_UNMERGED_TIMES, len(self._times)):
            self._merge()

    @property
    def times(self) -> NDArray[np.int64]:
        self._merge()
        return self._times

    def carried_on(self, silence: Silence, until: int = MAX_TS) -> bool:
        """Whether other lines were polled several times during the silence, and until it was overdue.

        When a collector returns after an outage, every line is heard within one poll, and none counts.
        """
        self._merge()
        time, step = silence.since + silence.interval // 2, max(3 * silence.interval // 4, 1)
        for poll in range(POLLS_OF_OTHERS):
            time = max(time + step, silence.due if poll == POLLS_OF_OTHERS - 1 else time)
            if (index := int(self._times.searchsorted(time))) == len(self._times):
                return False
            time = int(self._times[index])
        return time < until

    def _merge(self) -> None:
        """Only the first time in each second is kept."""
        if self._unmerged:
            times = np.sort(np.concatenate([self._times, *self._unmerged], dtype=np.int64, casting="unsafe"))
            self._times = times[np.diff(times // 1000, prepend=np.int64(-(2**62))) > 0]
            self._unmerged, self._unmerged_size = [], 0


class TopicActivity:
    """The same by both clocks of a topic, of which either is evidence enough.

    The readings' own times show a silence in a backlog, and Kafka's show one whatever those times do. One
    reading is kept for each second. Beyond `most_seconds`, those that were added first are thinned out.
    """

    def __init__(self, most_seconds: float = np.inf) -> None:
        self.latest = self.latest_published = MIN_TS
        """By each clock, as of the last `merge`."""
        self._most_seconds, self._added = most_seconds, 0
        self._unmerged: list[tuple[Times, Times, int]] = []
        self._unmerged_size = 0
        # Each column is a reading's time, when it was published, and how many had been added before it.
        self._kept = np.empty((3, 0), np.int64)
        self._by_kafka = Activity()
        self._index()

    def add(self, taken: Times, published: Times, now: int = MAX_TS) -> None:
        """These times count after the next `merge`. This calls it once enough of them are waiting."""
        if len(taken):
            self._unmerged.append((taken, published, now))
            self._unmerged_size += len(taken)
        if 4 * self._unmerged_size > max(self._kept.shape[1], 1000):
            self.merge()

    def merge(self) -> None:
        if not self._unmerged:
            return
        new = self._take_unmerged()
        kept = np.concatenate([self._kept, new], axis=1)
        taken, published, order = kept[:, kept[0].argsort(kind="stable")]
        starts = np.flatnonzero(np.diff(taken // 1000, prepend=MIN_TS))
        kept = np.stack(
            [taken[starts], np.minimum.reduceat(published, starts), np.maximum.reduceat(order, starts)]
        )
        while kept.shape[1] > self._most_seconds:
            kept = np.delete(kept, np.flatnonzero(kept[2] < np.median(kept[2]))[::2], axis=1)
        self._by_kafka.add(new[1])
        if (surplus := len(self._by_kafka.times) - self._most_seconds) > 0:
            self._by_kafka = Activity(self._by_kafka.times[int(surplus) :])
        self._kept, self.latest = kept, max(self.latest, int(taken[-1]))
        self.latest_published = int(self._by_kafka.times[-1])
        self._index()

    def carried_on(self, silence: Silence, until: int = MAX_TS, heard_until: int = MAX_TS) -> bool:
        """`until` is by the readings' clock, and `heard_until` by Kafka's."""
        if self._by_readings.carried_on(silence, until):
            return True
        by_kafka = silence.starting_at(silence.heard_at)
        return silence.heard_at > 0 and self._by_kafka.carried_on(by_kafka, heard_until)

    def correct_for_clock(self, silence: Silence) -> Silence:
        """A silence that has not ended, by the other lines' clocks.

        It began no later than the line's last record was published, and no earlier than any reading that had
        been published before that. So a line that keeps reporting is not silent, however wrong its clock is.
        """
        since = min(silence.since, silence.heard_at or silence.since)
        if before := int(self._published.searchsorted(silence.heard_at)):
            since = max(since, int(self._latest_so_far[before - 1]))
        return silence.starting_at(since)

    def _take_unmerged(self) -> NDArray[np.int64]:
        """Whatever clocks say, a reading was taken before it was published, and that was before now."""
        taken, published, added_at = zip(*self._unmerged, strict=True)
        published_at = np.minimum(np.concatenate(published), np.repeat(added_at, list(map(len, taken))))
        order = self._added + np.arange(self._unmerged_size)
        self._added, self._unmerged, self._unmerged_size = self._added + len(order), [], 0
        return np.array([np.minimum(np.concatenate(taken), published_at), published_at, order], np.int64)

    def _index(self) -> None:
        self._by_readings = Activity(self._kept[0])
        taken, self._published = self._kept[:2, self._kept[1].argsort(kind="stable")]
        self._latest_so_far = np.maximum.accumulate(taken)
