"""Publishes the lines' summaries and the partitions' heartbeats, every few seconds.

A line is summarised in the next round if it has output or an open incident, or if its reading has moved.
The other lines take turns at a fixed pace, so that their cost does not grow with the fleet. In a backlog
every summary would soon be out of date, so the urgent lines keep to that pace too, and the others wait.
"""

import asyncio
import math
from collections.abc import Callable, Iterable
from itertools import islice

from npfocus_worker.records.summary import HEARTBEAT_PREFIX, encode
from npfocus_worker.stream.partitions.partition import Partition
from npfocus_worker.stream.settings import Settings
from npfocus_worker.stream.summaries.summaries import PartitionSummaries, now_ms
from npfocus_worker.stream.summaries.writer import SummaryWriter
from npfocus_worker.stream.worker import Worker

ROUND_SECONDS = 2.5
ROUTINE_LINES_A_SECOND = 100
# Readings are applied after each piece of this many summaries.
_PIECE = 500
# No more are made while this many records wait for the brokers.
_MOST_WAITING = 5000


class SummaryRounds:
    def __init__(self, settings: Settings, worker: Worker, end_offset: Callable[[int], int]) -> None:
        self._settings, self._worker, self._end_offset = settings, worker, end_offset
        self._writer = SummaryWriter(settings.connection, settings.topics.summaries)
        self._topic_id = worker.output_topics.summaries_id
        self._held: dict[Partition, PartitionSummaries] = {}
        self._has_finished = False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            if self._worker.reading:
                await self._round(ROUND_SECONDS * ROUTINE_LINES_A_SECOND)

    async def finish(self) -> None:
        """Write all that is waiting, once a worker that is stopping has made its last checkpoint."""
        self._has_finished = True
        await self._round(math.inf)
        await asyncio.to_thread(self._writer.flush)

    async def _round(self, routine_lines: float) -> None:
        partitions = self._worker.partitions.values()
        self._held = {each: self._held.get(each) or PartitionSummaries(each) for each in partitions}
        held = list(self._held.values())
        self._write_again_if_lost()
        for summaries in held:
            summaries.note_progress(self._end_offset(summaries.partition.number), now_ms())
        share = min(routine_lines / max(sum(len(each.turns.routine) for each in partitions), 1), 1)
        for summaries in held:
            turns = summaries.partition.turns
            if summaries.is_behind and not self._has_finished:
                await self._write(summaries, list(islice(turns.urgent, math.ceil(routine_lines / len(held)))))
            elif await self._write(summaries, list(turns.urgent)):
                summaries.note_complete()
                due = math.ceil(share * len(turns.routine))
                await self._write(summaries, islice(iter(summaries.next_routine, None), due))
            if self._may_write(summaries.partition):
                beat = summaries.heartbeat(self._worker.seconds_stuck(summaries.partition.number))
                self._writer.write(HEARTBEAT_PREFIX + b"%d" % beat.partition, encode(beat))

    async def _write(self, summaries: PartitionSummaries, keys: Iterable[bytes]) -> bool:
        """Returns whether all were written. During a replay, lines are not yet as they were."""
        left = iter(keys)
        while self._may_write(summaries.partition) and not summaries.partition.replaying:
            if self._writer.waiting > _MOST_WAITING:
                await asyncio.sleep(0.05)
                continue
            piece = list(islice(left, _PIECE))
            for key in piece:
                self._writer.write(key, summaries.summary(key))
            if len(piece) < _PIECE:
                return True
            await asyncio.sleep(0)
        return False

    def _may_write(self, partition: Partition) -> bool:
        return self._has_finished or self._worker.holds(partition)

    def _write_again_if_lost(self) -> None:
        topic_id, self._topic_id = self._topic_id, self._worker.output_topics.summaries_id
        if topic_id != self._topic_id:
            self._writer = SummaryWriter(self._settings.connection, self._settings.topics.summaries)
        if self._writer.has_lost_any() or topic_id != self._topic_id:
            for summaries in self._held.values():
                summaries.write_all_again()
