"""Looks for silent lines every few seconds, on the partitions that have caught up.

A line whose readings are merely unread looks silent too. So the worker notes how far the other lines have
got, lets readings that were on their way arrive, asks where the partition ends, and reads to there. Only then
does it judge the partition's lines, and only by the time that it noted.
"""

import asyncio
from collections import deque
from dataclasses import dataclass, field

from npfocus_worker.records.reading import MIN_TS
from npfocus_worker.stream.cluster import EndOffsets
from npfocus_worker.stream.partitions.partition import Partition
from npfocus_worker.stream.settings import Settings
from npfocus_worker.stream.silence.activity_reader import ActivityReader
from npfocus_worker.stream.silence.decisions import judge_gaps, open_silences
from npfocus_worker.stream.worker import Worker

ROUND_SECONDS = 2.5
# Readings have this many rounds to arrive. That is 10 s, which is how often Telegraf flushes by default.
ROUNDS_TO_ARRIVE = 4
# A worker with fewer lines than this reads the whole topic for evidence. That is cheap in a small fleet.
FEW_LINES = 1000


@dataclass
class _Progress:
    """Of one partition. Each of its times is a pair: by the readings' clock, and by Kafka's."""

    noted: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=ROUNDS_TO_ARRIVE + 1))
    """How far the other lines had got in each of the latest rounds."""
    target: tuple[int, tuple[int, int]] | None = None
    """An offset, and the time up to which the partition will have been read once it is there."""
    read_to: tuple[int, int] = MIN_TS, MIN_TS

    def advance(self, latest: tuple[int, int], end: int | None, next_offset: int) -> bool:
        """Take a round's figures, and say whether the target was reached. `end` is None if it is unknown."""
        if end is None:
            # Producers cannot reach the partition either, and will need time once it is back.
            self.noted.clear()
            return False
        self.noted.append(latest)
        if self.target is None and len(self.noted) > ROUNDS_TO_ARRIVE:
            self.target = end, self.noted[0]
        if self.target is None or next_offset < self.target[0]:
            return False
        self.read_to, self.target = self.target[1], None
        return True


class SilenceWatch:
    def __init__(self, settings: Settings, worker: Worker) -> None:
        self._settings, self._worker, self._activity = settings, worker, worker.activity
        self._end_offsets = EndOffsets(settings.connection, settings.topics.readings)
        self._reader: ActivityReader | None = None
        self._progress: dict[Partition, _Progress] = {}

    async def run(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            if self._worker.reading and self._worker.partitions:
                await self.look()

    async def look(self) -> None:
        """One round."""
        partitions = list(self._worker.partitions.values())
        await self._read_other_lines(partitions)
        self._activity.merge()
        await self._open_silences(partitions)
        await self._judge_gaps(partitions)

    async def _read_other_lines(self, partitions: list[Partition]) -> None:
        if 0 < sum(len(partition.lines) for partition in partitions) < FEW_LINES:
            self._reader = self._reader or ActivityReader(
                self._settings.connection, self._settings.topics.readings, partitions[0].topic.partitions
            )
            self._worker.note_values(*await asyncio.to_thread(self._reader.read))
        elif self._reader:
            await asyncio.to_thread(self._reader.close)
            self._reader = None

    async def _open_silences(self, partitions: list[Partition]) -> None:
        self._progress = {partition: self._progress.get(partition) or _Progress() for partition in partitions}
        latest = self._activity.latest, self._activity.latest_published
        ends = await asyncio.to_thread(self._end_offsets.of, [p.number for p in partitions])
        for (partition, progress), end in zip(self._progress.items(), ends, strict=True):
            if self._worker.holds(partition) and progress.advance(latest, end, partition.next_offset):
                async with self._worker.changing(partition):
                    open_silences(partition, self._activity, *progress.read_to)
                    partition.advance_idle_clock(progress.read_to[0])
                await asyncio.sleep(0)

    async def _judge_gaps(self, partitions: list[Partition]) -> None:
        # An outage gives every line a gap. Many lines' gaps cannot all be kept until the end of a backlog.
        all_read_to = min(
            progress.read_to[0] if self._reader else max(progress.read_to[0], partition.clock.time)
            for partition, progress in self._progress.items()
        )
        self._activity.merge()
        for partition in partitions:
            if partition.gaps and self._worker.holds(partition):
                async with self._worker.changing(partition):
                    judge_gaps(partition, self._activity, list(partition.gaps), all_read_to)
                await asyncio.sleep(0)
