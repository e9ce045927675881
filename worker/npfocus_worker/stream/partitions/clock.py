"""A partition's time, which says how long each of its lines has been silent."""

import msgspec

from npfocus_worker.durations import DAY_MS
from npfocus_worker.records.reading import MIN_TS

TICK_MS = 60_000
MAX_STEP_MS = DAY_MS


class Clock(msgspec.Struct, frozen=True, gc=False):
    """A function of the partition's records in offset order. An idle partition follows the other lines' time.

    Silence is measured in `elapsed`, and never against a line's own timestamps, so a line whose clock is
    wrong is not taken for a silent one.
    """

    time: int = MIN_TS
    """The latest reading time so far, to within a tick."""
    elapsed: int = 0
    """The sum of the steps that `time` has taken. A jump counts as MAX_STEP_MS, so no jump expires a line."""

    @property
    def next_tick(self) -> int:
        """No reading before this time moves the clock."""
        return self.time + TICK_MS

    def after(self, ts: int, published_at: int) -> "Clock":
        """A reading cannot be later than its Kafka record, so a timestamp in the future counts as that."""
        time = min(ts, published_at)
        if time < self.next_tick:
            return self
        return Clock(time, self.elapsed + min(time - self.time, MAX_STEP_MS))
