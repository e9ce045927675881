"""What a worker writes of one partition on the summaries topic: each line's summary, and a heartbeat."""

import math
import time
from collections import deque
from statistics import median_high

from npfocus_worker.records.summary import FORMAT_VERSION, Heartbeat, LineSummary, encode
from npfocus_worker.stream.partitions.partition import Partition

# Until a line has learnt its range, a reading that moves by more than this is summarised at once.
LEEWAY_DB = 0.5
# The partition's polling interval is the median of so many lines'.
POLLS_COMPARED = 31
# Silent lines are counted again when the readings have moved on by this long.
RECOUNT_MS = 30_000
# A checkpoint that has waited for this long is stuck.
STUCK_SECONDS = 60


class PartitionSummaries:
    """A new owner writes every line again, since the last one may have left some unwritten."""

    def __init__(self, partition: Partition) -> None:
        self.partition = partition
        latest = max((entry.line.heard_at for entry in partition.lines.values()), default=0)
        self.applied_at = min(latest, now_ms()) or None
        self._poll_seconds: deque[float] = deque(maxlen=POLLS_COMPARED)
        self.is_behind = False
        """Whether readings from before the last call of `note_progress` are still unread."""
        self._counted = 0, 0
        self._silent, self._silent_counted_at = 0, -math.inf
        self._turned_away = 0
        self._turned_away_at: int | None = None
        self._complete_since = self._writing_since = 0
        self._end, self._end_seen_at = 0, 0
        self.write_all_again()

    def write_all_again(self) -> None:
        self.partition.turns.urgent.update(dict.fromkeys(self.partition.lines))
        self._writing_since = now_ms()

    def note_complete(self) -> None:
        """Every line that was urgent has been written."""
        self._complete_since = self._writing_since

    def note_progress(self, end_offset: int, now: int) -> None:
        """Replays and copies do not count as readings that were applied."""
        partition = self.partition
        self.is_behind = partition.position < self._end <= end_offset
        if not self.is_behind:
            self._end, self._end_seen_at = end_offset, now
        before, self._counted = self._counted, (partition.turns.readings, partition.records_taken)
        if before[0] != self._counted[0] and before[1] != self._counted[1]:
            self.applied_at = now
        if partition.turned_away != self._turned_away:
            self._turned_away, self._turned_away_at = partition.turned_away, now

    def heartbeat(self, seconds_stuck: float) -> Heartbeat:
        partition, now = self.partition, now_ms()
        return Heartbeat(
            partition=partition.number,
            partitions=partition.topic.partitions,
            written_at=now,
            lines=self._lines_heard(),
            elapsed=partition.clock.elapsed,
            complete_since=self._complete_since,
            applied_at=self.applied_at,
            poll_ms=round(1000 * median_high(self._poll_seconds or [0])),
            behind_ms=now - self._end_seen_at if partition.position < self._end else 0,
            writes_incidents=seconds_stuck < STUCK_SECONDS,
            turned_away_at=self._turned_away_at,
        )

    def _lines_heard(self) -> int:
        """An id that has stopped reporting is not being watched."""
        partition = self.partition
        if abs(partition.clock.elapsed - self._silent_counted_at) >= RECOUNT_MS:
            self._silent, self._silent_counted_at = partition.states()["silent"], partition.clock.elapsed
        return max(len(partition.lines) - self._silent, 0)

    def next_routine(self) -> bytes | None:
        """The key of the line that has waited longest for its turn."""
        partition = self.partition
        while partition.turns.routine:
            if entry := partition.lines.get(key := partition.turns.routine.popleft()):
                entry.line.recent.is_routine = False
                if entry.line.recent.has_news:
                    return key
        return None

    def summary(self, key: bytes) -> bytes | None:
        """The line's record, which is None if the line has gone."""
        partition = self.partition
        partition.turns.urgent.pop(key, None)
        if (entry := partition.lines.get(key)) is None:
            return None
        line, recent = entry.line, entry.line.recent
        kind, severity = partition.incidents.worst_of(key) or (None, None)
        low, high, poll_seconds, reference, level, loss, total_loss = line.figures()
        if poll_seconds:
            self._poll_seconds.append(poll_seconds)
        leeway = LEEWAY_DB if low is None or high is None else (high - low) / 2
        # A reading that crosses a limit shows at once, however little it has moved.
        for limit in (min_db := line.min_db), (max_db := line.max_db):
            if limit is not None:
                leeway = min(leeway, abs(limit - recent.latest))
        recent.mark_summarised(-1 if kind else leeway)
        return encode(
            LineSummary(
                FORMAT_VERSION,
                partition.number,
                max(now_ms(), self._writing_since),
                line.state,
                entry.silent_at(),
                line.last_ts,
                kind,
                severity,
                recent.latest,
                level,
                loss,
                low,
                high,
                min_db,
                max_db,
                recent.to_bytes(),
                reference,
                total_loss,
            )
        )


def now_ms() -> int:
    return int(1000 * time.time())
