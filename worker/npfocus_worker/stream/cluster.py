"""What a worker asks the brokers, outside its consumer group. Calls block, and outlast a broker's restart."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from threading import Event
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AclOperation, TopicDescription  # type: ignore[attr-defined]

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.availability import require_writable, unwritable
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.failover import DENIED, Cancelled, through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.offsets import end_offsets, watermarks
from npfocus_worker.kafka.topics import ensure_optional_topic
from npfocus_worker.stream.checkpoints.formats import Fingerprint, Record, TopicIdentity
from npfocus_worker.stream.checkpoints.resume import COMMIT_MARK, GroupOffset
from npfocus_worker.stream.checkpoints.transactions import INCIDENTS_TIMEOUT_SECONDS, IncidentsRefused
from npfocus_worker.stream.settings import BROKER_TIMEOUT_SECONDS

T = TypeVar("T")
_ATTEMPT_SECONDS = 3


class KafkaCluster:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._topics = topics
        self._admin = connection.admin()
        # This consumer reads the group's offsets, but never joins the group or commits.
        self._consumer = connection.consumer(
            {
                "group.id": topics.app_id,
                "enable.partition.eof": True,
                "fetch.wait.max.ms": 10,
                "queued.max.messages.kbytes": 16 * 1024,
            }
        )

    def readings_topic(self, cancelled: Event | None = None) -> TopicIdentity:
        return self.describe(self._topics.readings, cancelled)

    def describe(self, topic: str, cancelled: Event | None = None) -> TopicIdentity:
        found = _ask(f"describe topic {topic}", lambda: self._description(topic), cancelled)
        return TopicIdentity(str(found.topic_id), len(found.partitions))

    def incident_topic_ids(self) -> str:
        """Create the two topics if they are missing. Raises NpfocusError unless this user may write them."""
        ids = " ".join(map(self.writable_topic_id, self._topics.for_incidents))
        self.require_incident_partitions()
        return ids

    def writable_topic_id(self, topic: str) -> str:
        """Create an optional topic if it is missing. Raises NpfocusError unless this user may write it."""

        def ask() -> str:
            try:
                found = self._description(topic, with_rights=True)
            except KafkaException as exception:
                if exception.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    ensure_optional_topic(self._admin, self._topics, topic, self.readings_topic().partitions)
                raise
            # Not every broker lists the rights.
            if found.authorized_operations and AclOperation.WRITE not in found.authorized_operations:
                raise NpfocusError(f"cannot write to topic {topic}. This user needs the Write right on it.")
            return str(found.topic_id)

        return _ask(f"create or describe topic {topic}", ask, None)

    def require_incident_partitions(self) -> None:
        """Raises IncidentsRefused if a partition of the two topics cannot take a write after a failover.

        A transaction ends with a marker on each of its partitions, whether it commits or aborts. If it had
        such a partition, it could not end, and no checkpoint could follow it.
        """
        check = partial(require_writable, self._admin, self._consumer, self._topics.for_incidents)
        try:
            through_failover(check, INCIDENTS_TIMEOUT_SECONDS)
        except KafkaException as exception:
            raise IncidentsRefused(f"{exception.args[0].str()}. Check the brokers.") from None

    def unwritable_topics(self) -> list[str]:
        """A reason for each topic of a checkpoint that cannot take a write now, if the brokers answer."""
        topics = self._topics
        names = topics.changelog, topics.alerts, topics.dead_letters, *topics.for_incidents
        with suppress(KafkaException):
            return list(unwritable(self._admin, self._consumer, names))
        return []

    def group_offset(self, number: int, cancelled: Event) -> GroupOffset | None:
        def ask() -> TopicPartition:
            [found] = self._consumer.committed(
                [TopicPartition(self._topics.readings, number)], _ATTEMPT_SECONDS
            )
            if found.error:
                raise KafkaException(found.error)
            return found

        found = _ask(f"read the offsets of group {self._topics.app_id}", ask, cancelled)
        return GroupOffset(found.offset, found.metadata != COMMIT_MARK) if found.offset >= 0 else None

    def offsets(self, topic: str, number: int, cancelled: Event) -> tuple[int, int]:
        """The first offset, and the one after the last."""
        return _ask(
            f"read the offsets of topic {topic}",
            lambda: watermarks(self._consumer, topic, number, _ATTEMPT_SECONDS),
            cancelled,
        )

    def fingerprint(self, number: int, offset: int, cancelled: Event) -> Fingerprint | None:
        """Of the first committed record of the readings at or after `offset`, if there is one."""
        start, end = self.offsets(self._topics.readings, number, cancelled)
        if start <= offset < end:
            with closing(self._read(self._topics.readings, number, offset, end, cancelled, 1)) as pieces:
                for [message] in pieces:
                    return Fingerprint.of(message.offset() or 0, message.key(), message.value())
        return None

    def changelog(
        self, number: int, start: int, end: int, cancelled: Event
    ) -> Iterator[tuple[list[Record], int]]:
        """The committed records from `start` on, in pieces, each with the offset that follows it."""
        for piece in self._read(self._topics.changelog, number, start, end, cancelled, 2000):
            yield [(m.key() or b"", m.value()) for m in piece], (piece[-1].offset() or 0) + 1

    def _description(self, topic: str, with_rights: bool = False) -> TopicDescription:
        try:
            return describe_topic(self._admin, topic, _ATTEMPT_SECONDS, with_rights=with_rights)
        except KafkaException:
            # librdkafka would go on waiting for a broker that has died, until it is made to pick another.
            self._admin.list_topics(timeout=_ATTEMPT_SECONDS)
            raise

    def _read(
        self, topic: str, number: int, start: int, end: int, cancelled: Event, piece_size: int
    ) -> Generator[list[Message], None, None]:
        """A new leader may at first report an earlier end than the true one, so this waits for `end`."""
        self._consumer.assign([TopicPartition(topic, number, start)])
        try:
            finished, deadline = start >= end, time.monotonic() + BROKER_TIMEOUT_SECONDS
            while not finished:
                if cancelled.is_set():
                    raise Cancelled
                piece = []
                for message in self._consumer.consume(piece_size, 0.01):
                    if (error := message.error()) is None:
                        piece.append(message)
                    elif error.code() == KafkaError._PARTITION_EOF:
                        finished = (message.offset() or 0) >= end
                    elif error.code() in DENIED:
                        raise _failed(f"read topic {topic}", error.str())
                if piece:
                    yield piece
                    deadline = time.monotonic() + BROKER_TIMEOUT_SECONDS
                elif time.monotonic() > deadline:
                    raise _failed(f"read topic {topic}", "timed out")
        finally:
            self._consumer.unassign()


class EndOffsets:
    """Where a topic's partitions end. Records of open transactions count, since they are on their way."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self._topic = topic
        self._consumer = connection.consumer({"isolation.level": "read_uncommitted"})

    def of(self, numbers: list[int]) -> list[int | None]:
        """None stands for a partition whose leader does not answer at once."""
        # One request for them all costs far less than one for each, but fails if any leader is away.
        if (ends := end_offsets(self._consumer, self._topic, numbers, _ATTEMPT_SECONDS)) is not None:
            return [ends[number] for number in numbers]
        return list(map(self._of_one, numbers))

    def _of_one(self, number: int) -> int | None:
        try:
            return watermarks(self._consumer, self._topic, number, _ATTEMPT_SECONDS)[1]
        except KafkaException:
            return None


def _ask(purpose: str, request: Callable[[], T], cancelled: Event | None) -> T:
    try:
        return through_failover(request, BROKER_TIMEOUT_SECONDS, cancelled=cancelled)
    except KafkaException as exception:
        raise _failed(purpose, exception.args[0].str()) from None


def _failed(purpose: str, cause: str) -> NpfocusError:
    return NpfocusError(f"cannot {purpose}: {cause}. Check the brokers, the topic and this user's rights.")
