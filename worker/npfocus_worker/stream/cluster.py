"""What a worker asks the brokers, outside its consumer group. Calls block, and outlast a broker's restart."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from threading import Event
from typing import TypeVar

from confluent_kafka import KafkaException, Message, TopicPartition
from confluent_kafka.admin import TopicDescription  # type: ignore[attr-defined]

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.failover import through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.offsets import end_offsets, watermarks
from npfocus_worker.kafka.reading import READER_CONFIG, read_offsets
from npfocus_worker.kafka.topics import ensure_topic
from npfocus_worker.stream.checkpoints.formats import Fingerprint, Record, TopicIdentity
from npfocus_worker.stream.checkpoints.resume import COMMIT_MARK, GroupOffset
from npfocus_worker.stream.settings import BROKER_TIMEOUT_SECONDS

T = TypeVar("T")
_ATTEMPT_SECONDS = 3


class KafkaCluster:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._topics = topics
        self._admin = connection.admin()
        # This consumer reads the group's offsets, but never joins the group or commits.
        self._consumer = connection.consumer(READER_CONFIG | {"group.id": topics.app_id})

    def readings_topic(self, cancelled: Event | None = None) -> TopicIdentity:
        return self.describe(self._topics.readings, cancelled)

    def describe(self, topic: str, cancelled: Event | None = None) -> TopicIdentity:
        found = _ask(f"describe topic {topic}", lambda: self._description(topic), cancelled)
        return TopicIdentity(str(found.topic_id), len(found.partitions))

    def output_topic_ids(self) -> dict[str, str]:
        """Create any topic that the worker writes to and that has been deleted, and return the id of each."""
        topics, partitions = self._topics, self.readings_topic().partitions
        names = topics.alerts, topics.dead_letters, topics.incidents, topics.known_lines
        ensure = partial(ensure_topic, self._admin, topics, partitions=partitions)
        return {
            name: _ask(f"create or describe topic {name}", partial(ensure, name), None)
            for name in (*names, topics.history, topics.summaries)
        }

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

    def _description(self, topic: str) -> TopicDescription:
        try:
            return describe_topic(self._admin, topic, _ATTEMPT_SECONDS)
        except KafkaException:
            # librdkafka would go on waiting for a broker that has died, until it is made to pick another.
            self._admin.list_topics(timeout=_ATTEMPT_SECONDS)
            raise

    def _read(
        self, topic: str, number: int, start: int, end: int, cancelled: Event, piece_size: int
    ) -> Generator[list[Message], None, None]:
        offsets = {number: range(start, end)}
        return read_offsets(
            self._consumer, topic, offsets, BROKER_TIMEOUT_SECONDS, piece_size=piece_size, cancelled=cancelled
        )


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
