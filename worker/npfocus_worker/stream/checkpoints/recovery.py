"""Brings newly assigned partitions to their last checkpoints. It blocks, so it runs off the event loop."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event

from npfocus._blob import NewerFormat
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.failover import Cancelled
from npfocus_worker.lines import Rules
from npfocus_worker.stream import metrics
from npfocus_worker.stream.checkpoints.checkpointer import Checkpointer
from npfocus_worker.stream.checkpoints.formats import BOOKMARK_KEY, Bookmark, decode_bookmark, decode_line
from npfocus_worker.stream.checkpoints.local_copy import CopyPosition, Databases, Store, StoreError
from npfocus_worker.stream.checkpoints.resume import ReadingsLog, repartitioned, resume_from
from npfocus_worker.stream.checkpoints.transactions import TransactionWriter
from npfocus_worker.stream.cluster import KafkaCluster
from npfocus_worker.stream.partitions.partition import Partition
from npfocus_worker.stream.settings import Settings

log = logging.getLogger(__name__)


@dataclass
class _Loaded:
    partition: Partition
    unreadable: dict[bytes, str] = field(default_factory=dict)

    @property
    def absent(self) -> int:
        """The number of lines that the bookmark counts and that have no record at all."""
        saved = self.partition.saved
        return (saved.lines if saved else 0) - self.partition.stored_lines - len(self.unreadable)


class Recovery:
    """The recovery of one assignment. Its methods raise Cancelled once `cancelled` is set."""

    def __init__(
        self, settings: Settings, cluster: KafkaCluster, databases: Databases, rules: Rules, cancelled: Event
    ) -> None:
        self._settings, self._topics, self._cluster = settings, settings.topics, cluster
        self._databases, self._rules, self._cancelled = databases, rules, cancelled

    def take_over(self, numbers: list[int], in_memory: dict[int, Partition]) -> dict[int, Checkpointer]:
        """`in_memory` has the partitions from before the rebalance, and is left with the recovered ones."""
        self._readings = self._cluster.readings_topic(self._cancelled)
        self._changelog = self._cluster.describe(self._topics.changelog, self._cancelled)
        if self._changelog.partitions != self._readings.partitions:
            raise repartitioned(self._topics.readings, self._changelog.partitions, self._readings.partitions)
        for number in set(range(self._readings.partitions)) - set(numbers):
            in_memory.pop(number, None)
            self._databases.close(number)

        # Earlier writers are fenced first, so that the changelog cannot change once it has been read.
        with ThreadPoolExecutor(16) as pool:
            writers = list(pool.map(self._writer, numbers))
        checkpointers = {}
        for number, writer in zip(numbers, writers, strict=True):
            store = Store(self._databases, number)
            partition = in_memory[number] = self._recover(number, store, in_memory.pop(number, None))
            checkpointers[number] = Checkpointer(
                partition, writer, store, self._cluster, self._changelog.topic_id
            )
        return checkpointers

    def _writer(self, number: int) -> TransactionWriter:
        return TransactionWriter(self._settings.connection, self._topics, number, self._cancelled)

    def _recover(self, number: int, store: Store, in_memory: Partition | None) -> Partition:
        # This is asked first. A commit follows its checkpoint, so the changelog cannot then be behind it.
        group = self._cluster.group_offset(number, self._cancelled)
        partition = self._from_store(number, store, in_memory) or self._from_changelog(number, store)
        readings = self._readings_log(number, partition.saved)
        partition.resume(
            resume_from(self._settings, readings, partition.saved, group, partition.stored_lines > 0)
        )
        if group and group.by_operator:
            log.warning(
                "partition %d was reset to offset %d, and resumes at %d",
                number,
                group.offset,
                partition.position,
            )
        if partition.next_offset < readings.start:
            log.warning(
                "offsets %d to %d of partition %d have expired, so lines go on without those readings. They "
                "had raised no alert. Keep readings for an hour longer than the workers could be down.",
                partition.next_offset,
                readings.start - 1,
                number,
            )
            partition.next_offset = readings.start
        return partition

    def _readings_log(self, number: int, saved: Bookmark | None) -> ReadingsLog:
        found = None
        if saved and saved.last_record:
            found = self._cluster.fingerprint(number, saved.last_record.offset, self._cancelled)
        # These are asked last, so that a record that has just expired is not taken for a lost one.
        start, end = self._cluster.offsets(self._topics.readings, number, self._cancelled)
        return ReadingsLog(self._readings, number, start, end, found)

    def _from_store(self, number: int, store: Store, in_memory: Partition | None) -> Partition | None:
        """None unless the local files prove to be a whole copy of the changelog."""
        try:
            if (copied := store.position()) is None:
                return None
            start, end = self._cluster.offsets(self._topics.changelog, number, self._cancelled)
            if copied.topic_id != self._changelog.topic_id or not start <= copied.end <= end:
                raise StoreError("they are not a copy of this changelog")
            if not self._copy(number, store, copied.end, end) and in_memory:
                return in_memory
            loaded = self._load(number, store)
            if loaded.unreadable or loaded.absent:
                raise StoreError("they are incomplete")
        except StoreError as error:
            log.warning(
                "rebuilding the files of partition %d from the changelog", number, extra={"cause": str(error)}
            )
            return None
        return loaded.partition

    def _from_changelog(self, number: int, store: Store) -> Partition:
        store.wipe()
        self._copy(number, store, *self._cluster.offsets(self._topics.changelog, number, self._cancelled))
        loaded = self._load(number, store)
        for key, cause in loaded.unreadable.items():
            line_id = key.decode(errors="backslashreplace")
            log.error(
                "a line's state is unreadable, so it starts afresh: %s", cause, extra={"line_id": line_id}
            )
            loaded.partition.discard_unreadable(key)
        if loaded.absent > 0:
            log.error(
                "%d lines are missing from changelog partition %d, and start afresh", loaded.absent, number
            )
        metrics.UNREADABLE.inc(len(loaded.unreadable) + max(loaded.absent, 0))
        return loaded.partition

    def _copy(self, number: int, store: Store, start: int, end: int) -> bool:
        """Bring the files up to the changelog's end, and say whether they were behind."""
        behind = False
        for records, next_offset in self._cluster.changelog(number, start, end, self._cancelled):
            store.write(records, CopyPosition(self._changelog.topic_id, next_offset))
            behind = True
        return behind

    def _load(self, number: int, store: Store) -> _Loaded:
        try:
            saved = _bookmark_in(store)
            partition = Partition(self._topics, number, self._rules, saved or Bookmark(topic=self._readings))
            partition.saved, loaded = saved, _Loaded(partition)
            for key, value in store.lines():
                if self._cancelled.is_set():
                    raise Cancelled
                try:
                    partition.restore(key, decode_line(key, value, self._rules))
                except NewerFormat:
                    raise
                except ValueError as error:
                    loaded.unreadable[key] = str(error)
        except NewerFormat as error:
            raise NpfocusError(
                f"partition {number} of topic {self._topics.changelog} holds state from a later release: "
                f"{error}. Run that release, or choose a new --app-id to start afresh."
            ) from None
        return loaded


def _bookmark_in(store: Store) -> Bookmark | None:
    """None if the bookmark is missing or damaged."""
    try:
        return decode_bookmark(value) if (value := store.get(BOOKMARK_KEY)) else None
    except NewerFormat:
        raise
    except ValueError:
        return None
