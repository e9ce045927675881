"""A worker's partitions: taking them over, applying their readings, and checkpointing them."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from itertools import chain
from threading import Event
from typing import Any

from npfocus_worker.kafka.failover import Cancelled
from npfocus_worker.lines import Rules
from npfocus_worker.lines.activity import TopicActivity
from npfocus_worker.stream import metrics
from npfocus_worker.stream.checkpoints.checkpointer import Checkpointer
from npfocus_worker.stream.checkpoints.local_copy import Databases
from npfocus_worker.stream.checkpoints.recovery import Recovery
from npfocus_worker.stream.checkpoints.transactions import MustRecover
from npfocus_worker.stream.cluster import KafkaCluster
from npfocus_worker.stream.consumer.faust_internals import App
from npfocus_worker.stream.consumer.fetches import Fetch
from npfocus_worker.stream.output_topics import OutputTopics
from npfocus_worker.stream.partitions.partition import Partition
from npfocus_worker.stream.silence.decisions import judge_gaps

log = logging.getLogger(__name__)

# Reading waits while a partition has more output than this, which bounds memory in a flood.
MAX_OUTBOX_BYTES = 2 * 2**20
# A worker remembers this many of the seconds in which some line had a value.
ACTIVITY_SECONDS = 50_000

Spawn = Callable[[Coroutine[Any, Any, None]], object]


class Worker:
    """Runs on the event loop. Whatever any method raises ends the process, without a checkpoint."""

    def __init__(self, app: App, databases: Databases, rules: Rules, spawn: Spawn) -> None:
        self.rules = rules
        self.partitions: dict[int, Partition] = {}
        self.activity = TopicActivity(ACTIVITY_SECONDS)
        self.reading = False
        """True from the end of a recovery until the next rebalance."""
        self.checkpointed_at = time.monotonic()
        self._app, self._settings, self._databases, self._spawn = app, app.settings, databases, spawn
        self._cluster = KafkaCluster(app.settings.connection, app.settings.topics)
        self.output_topics = OutputTopics(self._cluster, app.settings.topics)
        self._writing_since: dict[int, float] = {}  # For each partition whose checkpoint has not ended.
        self._checkpointers: dict[int, Checkpointer] = {}
        self._busy = asyncio.Lock()  # Held for a recovery, and for a checkpoint of all the partitions.
        self._cancelled = Event()
        self._assigned_at: float | None = None  # Until the worker has said that it has recovered.

    @property
    def ready(self) -> bool:
        """Whether every line is back where its last owner left it."""
        return self.reading and not any(partition.replaying for partition in self.partitions.values())

    def follow(self, rules: Rules) -> None:
        self.rules = rules
        for partition in self.partitions.values():
            partition.follow(rules)

    async def apply(self, fetch: Fetch) -> None:
        """Apply a fetch whole, so that no checkpoint sees half of one, and commit its output at once."""
        checkpointer = self._checkpointers.get(fetch.partition)
        if not self.reading or checkpointer is None or fetch.end <= checkpointer.partition.next_offset:
            return
        partition = checkpointer.partition
        if fetch.start > partition.next_offset:  # The fetch before this one was dropped.
            await self._app.read_from({partition.number: partition.next_offset})
            return
        new_lines_allowed = self._settings.max_lines - sum(
            len(other.lines) for other in self.partitions.values()
        )
        async with self.changing(partition):
            times, with_gaps = partition.apply(
                chain.from_iterable(fetch.batches), fetch.end, new_lines_allowed
            )
            self.note_values(*times)
            judge_gaps(partition, self.activity, with_gaps)
        self._log_if_recovered()

    def note_values(self, taken: list[int], published: list[int]) -> None:
        """Some lines had values, with these times of their own and of their records."""
        self.activity.add(taken, published, now=round(1000 * time.time()))

    def holds(self, partition: Partition) -> bool:
        """Whether the partition may be changed now."""
        return self.reading and self.partitions.get(partition.number) is partition

    def seconds_stuck(self, number: int) -> float:
        """How long a partition has been trying to write a checkpoint, through any recoveries."""
        return time.monotonic() - self._writing_since.get(number, math.inf)

    @asynccontextmanager
    async def changing(self, partition: Partition) -> AsyncIterator[None]:
        """Commit whatever output the block gives a partition that the worker holds. It must not await."""
        checkpointer, already_waiting = self._checkpointers[partition.number], partition.outbox.size
        yield
        if partition.outbox.size > MAX_OUTBOX_BYTES:
            await self._checkpoint(checkpointer)
        else:
            self._commit_new_output(checkpointer, already_waiting)

    def assign(self) -> Event:
        """Begin an assignment. The event is set when it ends."""
        self._cancelled, self._assigned_at = Event(), time.monotonic()
        return self._cancelled

    async def take_over(self, numbers: list[int], cancelled: Event) -> None:
        async with self._busy:
            in_memory, self.partitions = self.partitions, {}
            recovery = Recovery(self._settings, self._cluster, self._databases, self.rules, cancelled)
            with suppress(Cancelled):
                checkpointers = await asyncio.to_thread(recovery.take_over, numbers, in_memory)
            self.partitions = in_memory
            self._writing_since = {n: since for n, since in self._writing_since.items() if n in numbers}
            self.follow(self.rules)
            if cancelled.is_set():
                return
            self._checkpointers, self.reading, self.checkpointed_at = checkpointers, True, time.monotonic()
            for checkpointer in checkpointers.values():
                self._commit_new_output(checkpointer, already_waiting=0)
            await self._app.start_reading({n: self.partitions[n].next_offset for n in numbers})
        self._log_if_recovered()

    async def checkpoint(self) -> None:
        """The timed checkpoint. It takes one partition at a time, so that readings are applied in between."""
        async with self._busy:
            started = time.monotonic()
            for checkpointer in list(self._checkpointers.values()):
                if not self.reading:
                    return
                partition = checkpointer.partition
                partition.placement.check(p.lines for p in self.partitions.values() if p is not partition)
                await self._checkpoint(checkpointer, checkpointer.lines_due())
            await self._commit_group_offsets()
            self.checkpointed_at = time.monotonic()
            metrics.CHECKPOINT_DURATION.set(self.checkpointed_at - started)

    async def release(self, *, stopping: bool = False) -> None:
        """Stop applying readings, and checkpoint.

        At a rebalance most partitions come back, so their lines stay in memory. A worker that is stopping
        stores them all, so that its successor has nothing to replay, however much later it starts.
        """
        self.reading = False
        self._cancelled.set()
        async with self._busy:
            # The next owner will not have this worker's evidence.
            self.activity.merge()
            for partition in (checkpointer.partition for checkpointer in self._checkpointers.values()):
                judge_gaps(partition, self.activity, list(partition.gaps))
            await asyncio.gather(
                *(
                    self._checkpoint(checkpointer, checkpointer.partition.unstored_lines if stopping else 0)
                    for checkpointer in self._checkpointers.values()
                )
            )
            await self._commit_group_offsets()
            self._checkpointers = {}

    def abandon(self) -> None:
        """After a failure, when a fetch may be half applied: begin no more checkpoints."""
        self.reading = False
        self._cancelled.set()
        for checkpointer in self._checkpointers.values():
            checkpointer.closed = True

    async def offset_out_of_range(self, number: int) -> None:
        """A recovery finds out why, and whether the worker can go on."""
        if self.reading and (checkpointer := self._checkpointers.get(number)):
            await checkpointer.close()
            await self._recover_again(checkpointer, "no longer has the offset that was being read")

    def _commit_new_output(self, checkpointer: Checkpointer, already_waiting: int) -> None:
        """If output was waiting already, a checkpoint is on its way, and will take the new output too."""
        if checkpointer.partition.outbox.size and not already_waiting:
            self._spawn(self._checkpoint(checkpointer))

    async def _checkpoint(self, checkpointer: Checkpointer, oldest: int = 0) -> None:
        number = checkpointer.partition.number
        self._writing_since.setdefault(number, time.monotonic())
        try:
            await checkpointer.checkpoint(self.output_topics.incidents_id, oldest)
        except MustRecover as reason:
            await self._recover_again(checkpointer, str(reason))
        if not checkpointer.closed:
            self._writing_since.pop(number, None)

    async def _recover_again(self, checkpointer: Checkpointer, reason: str) -> None:
        """Forget the partition, and have the group say whose it is."""
        number = checkpointer.partition.number
        if self._checkpointers.get(number) is not checkpointer:
            return
        log.warning("partition %d %s, so it goes back to its last checkpoint", number, reason)
        del self._checkpointers[number], self.partitions[number]
        if self.reading:
            self.reading = False
            await self._app.rejoin()

    async def _commit_group_offsets(self) -> None:
        """They show the lag to Kafka's tools, and they reveal a changelog that has lost a checkpoint."""
        moved = {
            checkpointer: saved.position
            for checkpointer in self._checkpointers.values()
            if (saved := checkpointer.partition.saved)
            and saved.position != checkpointer.group_offset
            and not checkpointer.closed
        }
        if moved and await self._app.commit_offsets({c.partition.number: at for c, at in moved.items()}):
            for checkpointer, position in moved.items():
                checkpointer.group_offset = position

    def _log_if_recovered(self) -> None:
        if self._assigned_at is not None and self.ready:
            seconds, self._assigned_at = time.monotonic() - self._assigned_at, None
            lines = sum(len(partition.lines) for partition in self.partitions.values())
            log.info("recovered %d lines of partitions %s in %.1f s", lines, sorted(self.partitions), seconds)
