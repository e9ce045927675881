"""Follow a topic's committed records until told to stop."""

import logging
import signal
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Message, TopicPartition
from prometheus_client import Counter, Gauge

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import READER_GROUP, TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.offset_copy import OffsetCopy
from npfocus_worker.kafka.topics import require_topic

log = logging.getLogger(__name__)

RECORDS = Counter("npfocus_consumer_records_total", "Records read from the topic.")
LAG = Gauge("npfocus_consumer_lag_records", "Records on the topic that have not been read yet.")
READY = Gauge("npfocus_consumer_ready", "1 while this process is a member of its consumer group.")

_BATCH_RECORDS = 2000
_WARNING_INTERVAL_SECONDS = 30.0
_CONFIG = {
    "enable.partition.eof": True,
    "fetch.wait.max.ms": 100,
    "session.timeout.ms": 15_000,
    # A member that waits for a destination to come back keeps its partitions. This is the most allowed.
    "max.poll.interval.ms": 86_400_000,
}


class ConsumerGroup(NamedTuple):
    """A consumer group, and the deployment whose offsets topic keeps a copy of its offsets."""

    name: str
    topics: Topics


@dataclass
class _Partition:
    """Each offset is that of the next record, as in a commit."""

    committed: int
    position: int
    """How far the partition has been read. Transaction markers and aborted records take up offsets too."""
    after_last_record: int = 0


class Subscription:
    """A topic's records in batches, as a member of `group`, or from the beginning if there is no group.

    Whenever its partitions change, it calls `on_assignment` with the offset the group has committed for each.
    Nothing read before that call may be committed after it. With `rewind`, partitions are read from their
    beginning whatever was committed.
    """

    def __init__(
        self,
        connection: Connection,
        topic: str,
        group: ConsumerGroup | None,
        on_assignment: Callable[[dict[int, int]], None] = lambda committed: None,
        *,
        rewind: bool = False,
        config: dict[str, Any] | None = None,
    ) -> None:
        require_topic(connection, topic)
        self.topic = topic
        self.stopping = False
        self.ready = False
        """Whether the group has given this member its partitions, even if there were none left for it."""
        self.at_end: dict[int, bool] = {}
        self.active_at = time.monotonic()
        """When the caller last called `take` or `sleep`, which shows that its loop is still running."""
        self._group_name = group.name if group else READER_GROUP
        self._copy = OffsetCopy(connection, group.name, topic, group.topics) if group else None
        self._on_assignment = on_assignment
        self._rewind = rewind
        self._partitions: dict[int, _Partition] = {}
        self._warn_at = 0.0
        self.consumer = connection.consumer(
            _CONFIG | {"group.id": self._group_name, "error_cb": self._on_error} | (config or {})
        )

    def __enter__(self) -> None:
        if self._copy:
            self.consumer.subscribe([self.topic], on_assign=self._on_assign, on_revoke=self._on_revoke)
        else:
            found = self.consumer.list_topics(self.topic, timeout=TIMEOUT_SECONDS).topics[self.topic]
            self._assign(dict.fromkeys(found.partitions, 0))

    def __exit__(self, *_: object) -> None:
        if self._copy:
            self._copy.flush()
        self.consumer.close()

    def stop_on_signals(self) -> None:
        """SIGTERM or Ctrl-C sets `stopping`, to let the current work finish. A second ends the process."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)

    @property
    def caught_up(self) -> bool:
        return bool(self.at_end) and all(self.at_end.values())

    def take(self, wait: float = 0.1) -> list[Message]:
        """The records that arrive within `wait` seconds."""
        assigned = self._partitions
        messages = self.consumer.consume(_BATCH_RECORDS, wait)
        if messages and self._partitions is not assigned:
            # Some may be from before the partitions changed hands, so all are fetched again.
            messages = [each for each in messages if each.error() and not _is_end(each.error())]
            if self.ready:
                self._assign({number: each.committed for number, each in self._partitions.items()})
        batch, partitions, at_end = [], self._partitions, self.at_end
        for message in messages:
            if (error := message.error()) is None:
                partition = partitions[number := message.partition() or 0]
                if message.offset() == partition.position >= partition.committed:
                    partition.position = partition.after_last_record = partition.position + 1
                    at_end[number] = False
                else:
                    self._advance(message, at_end=False)
                batch.append(message)
            elif _is_end(error):
                self._advance(message, at_end=True)
            else:
                self._on_error(error)
        RECORDS.inc(len(batch))
        self._note_activity()
        return batch

    def sleep(self, seconds: float) -> None:
        """Wait for this long, or until told to stop."""
        deadline = time.monotonic() + seconds
        self._note_activity()
        while not self.stopping and time.monotonic() < deadline:
            time.sleep(0.05)
            self._note_activity()

    def offsets_after(self, messages: Iterable[Message]) -> list[TopicPartition]:
        """What to commit once `messages` are dealt with, which may be something even if there are none.

        The commit passes the transaction markers that follow a partition's last record. Otherwise the group
        would lag for ever, and the markers' expiry would look like a loss of records.
        """
        latest, offsets = {message.partition(): message for message in messages}, []
        last = dict(map(partition_and_offset, latest.values()))
        for number, partition in self._partitions.items():
            offset = last[number] + 1 if number in last else partition.committed
            if offset >= partition.after_last_record:
                offset = max(offset, partition.position)
            if offset != partition.committed:
                offsets.append(TopicPartition(self.topic, number, offset))
        return offsets

    def commit(self, messages: Iterable[Message]) -> None:
        """Commit outside a transaction. Without a group this does nothing, and a failure is only logged."""
        if self._copy and (offsets := self.offsets_after(messages)):
            try:
                self.consumer.commit(offsets=offsets, asynchronous=False)
            except KafkaException as error:
                log.warning("cannot commit, so some records may be delivered again: %s", error.args[0].str())
            else:
                self.note_committed(offsets)

    def note_committed(self, offsets: list[TopicPartition]) -> None:
        """A caller that commits in a transaction of its own calls this afterwards."""
        for committed in offsets:
            self._partitions[committed.partition].committed = committed.offset
        if self._copy:
            self._copy.update({committed.partition: committed.offset for committed in offsets})
            self._copy.poll()

    def _advance(self, message: Message, at_end: bool) -> None:
        """Move to a record or to a partition's end, and warn if the client has had to jump to get there."""
        number, offset = partition_and_offset(message)
        partition = self._partitions[number]
        expected = max(partition.position, partition.committed)
        if offset < (expected if at_end else partition.position):
            log.warning(
                "topic %s partition %d was truncated or recreated: it had been read up to offset %d, and "
                "reading continues at %d. Some records may be repeated or missed.",
                *(self.topic, number, expected, offset),
            )
            partition.committed, partition.after_last_record = min(partition.committed, offset), 0
        elif 0 < expected < offset and (first := self._watermarks(number)[0]) > expected:
            log.warning(
                "offsets %d to %d of topic %s partition %d were deleted before they were read, so their "
                "records are lost. Raise the topic's retention to outlast such a delay.",
                *(expected, min(first, offset) - 1, self.topic, number),
            )
        self.at_end[number] = at_end
        if at_end:
            partition.position = offset
        else:
            partition.position = partition.after_last_record = offset + 1

    def _watermarks(self, number: int) -> tuple[int, int]:
        """A partition's first and end offsets as of the last fetch, or negative numbers before it."""
        return self.consumer.get_watermark_offsets(TopicPartition(self.topic, number), cached=True)

    def _note_activity(self) -> None:
        self.active_at = time.monotonic()
        LAG.set(sum(max(self._watermarks(n)[1] - p.position, 0) for n, p in self._partitions.items()))
        if self._copy:
            self._copy.poll()

    def _on_signal(self, number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        self.stopping = True

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        assert self._copy
        found = consumer.committed(partitions, timeout=6 * TIMEOUT_SECONDS) if partitions else []
        offsets = {each.partition: each.offset for each in found if each.offset >= 0}
        if missing := {each.partition for each in found} - offsets.keys():
            copied = {number: offset for number, offset in self._copy.read().items() if number in missing}
            if copied:
                log.warning(
                    "the offsets of group %s have expired or were deleted, so it resumes from their copy. "
                    "To repeat records on purpose, reset the group's offsets or use a new --group.",
                    self._group_name,
                )
            offsets |= copied
        # The offsets may have been reset by an operator.
        self._copy.update(offsets)
        self._assign(dict.fromkeys(missing, 0) | offsets)

    def _assign(self, committed: dict[int, int]) -> None:
        starts = dict.fromkeys(committed, 0) if self._rewind else committed
        self.consumer.assign(
            [
                TopicPartition(self.topic, number, start or OFFSET_BEGINNING)
                for number, start in starts.items()
            ]
        )
        self._reset({number: _Partition(committed[number], starts[number]) for number in committed}, True)

    def _on_revoke(self, _consumer: Consumer, _partitions: list[TopicPartition]) -> None:
        assert self._copy
        self._copy.forget()
        self._reset({}, False)

    def _reset(self, partitions: dict[int, _Partition], ready: bool) -> None:
        self._partitions, self.ready = partitions, ready
        self.at_end = dict.fromkeys(partitions, False)
        READY.set(ready)
        self._on_assignment({number: partition.committed for number, partition in partitions.items()})

    def _on_error(self, error: KafkaError) -> None:
        if remedy := self._remedy(error):
            raise NpfocusError(f"cannot read topic {self.topic}: {error.str().rstrip('.')}. {remedy}")
        if time.monotonic() >= self._warn_at:
            self._warn_at = time.monotonic() + _WARNING_INTERVAL_SECONDS
            log.warning("reading topic %s, and still trying: %s", self.topic, error.str())

    def _remedy(self, error: KafkaError) -> str | None:
        """What to do about an error that will not go away by itself."""
        match error.code():
            case KafkaError.TOPIC_AUTHORIZATION_FAILED:
                return "This user needs the Read right on it."
            case KafkaError.GROUP_AUTHORIZATION_FAILED:
                return f"This user needs the Read right on group {self._group_name}."
            case KafkaError._AUTHENTICATION if "SASL authentication error" in error.str():
                return "Check the SASL settings."
            case KafkaError._FATAL | KafkaError.FENCED_INSTANCE_ID:
                return f"If another process has taken over group {self._group_name}, run only one."
        return "Start again." if error.fatal() else None


def _is_end(error: KafkaError | None) -> bool:
    return error is not None and error.code() == KafkaError._PARTITION_EOF


def partition_and_offset(message: Message) -> tuple[int, int]:
    return message.partition() or 0, message.offset() or 0
