"""Follow a topic outside any consumer group: first to its end, and then as records come."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.failover import DENIED, through_failover
from npfocus_worker.kafka.reading import READER_CONFIG, offsets_of, read_offsets, unreadable

log = logging.getLogger(__name__)

BATCH_RECORDS = 2000
CHECK_SECONDS = 10.0
UNREACHABLE_SECONDS = 60.0
RETRY_SECONDS = 5.0


class Tail:
    """Its methods raise NpfocusError if the topic is missing, unreadable, or has been created again."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self._topic, self._admin = topic, connection.admin()
        self._consumer = connection.consumer(READER_CONFIG | {"fetch.wait.max.ms": 100})
        self._topic_id, self._checked_at, self._answered_at = "", 0.0, time.monotonic()
        self._positions: dict[int, int] = {}

    def close(self) -> None:
        self._consumer.close()

    def catch_up(self, since: float = 0) -> Iterator[Message]:
        """The records that were written since this Unix time. Read them all before the first `take`."""
        offsets = offsets_of(self._consumer, self._topic, since)
        self._topic_id = through_failover(self._id)
        for piece in read_offsets(self._consumer, self._topic, offsets):
            yield from piece
        self._positions = {number: each.stop for number, each in offsets.items()}
        self._consumer.assign([TopicPartition(self._topic, *each) for each in self._positions.items()])
        self._checked_at = self._answered_at = time.monotonic()

    def take(self, wait: float = 0) -> list[Message]:
        """The records that have arrived, after waiting up to `wait` seconds for more."""
        self._check()
        messages = []
        for message in self._consumer.consume(BATCH_RECORDS, wait):
            number, offset = message.partition() or 0, message.offset() or 0
            if (error := message.error()) is None:
                messages.append(message)
                self._positions[number] = offset + 1
            elif error.code() == KafkaError._PARTITION_EOF:
                self._positions[number] = offset
            elif error.code() in DENIED:
                raise unreadable(self._topic, error)
        return messages

    @property
    def lag(self) -> int:
        """How many offsets were unread at the last fetch."""
        ends = self._consumer.get_watermark_offsets
        return sum(
            max(ends(TopicPartition(self._topic, n), cached=True)[1] - at, 0)
            for n, at in self._positions.items()
        )

    def _id(self) -> str:
        try:
            return str(describe_topic(self._admin, self._topic, TIMEOUT_SECONDS / 5).topic_id)
        except KafkaException as exception:
            if exception.args[0].code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, *DENIED):
                raise unreadable(self._topic, exception.args[0]) from None
            # librdkafka would go on waiting for a broker that has died, until it is made to pick another.
            self._admin.list_topics(timeout=TIMEOUT_SECONDS / 10)
            raise

    def _check(self) -> None:
        """Outside a consumer group, a topic with no news looks the same as brokers that are out of reach."""
        if time.monotonic() < self._checked_at + CHECK_SECONDS:
            return
        try:
            if self._id() != self._topic_id:
                raise NpfocusError(f"topic {self._topic} has been deleted and created again.")
            self._answered_at = time.monotonic()
        except KafkaException as exception:
            if time.monotonic() > self._answered_at + UNREACHABLE_SECONDS:
                raise unreadable(self._topic, exception.args[0]) from None
        self._checked_at = time.monotonic()


class Follower:
    """Follows a topic from a thread, for as long as the process runs, and starts again after any failure."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        start: Callable[[Iterable[Message]], None],
        take: Callable[[list[Message]], None],
        since: Callable[[], float] = lambda: 0,
    ) -> None:
        """`start` is given the records up to the topic's end, at each start. `take` gets the rest."""
        self.problem: str | None = f"topic {topic} is still being read."
        """Why what has been taken may be out of date."""
        self.has_tried = threading.Event()
        """Set once the topic has been read to its end, or has proved unreadable."""
        self._connection, self._topic = connection, topic
        self._start, self._take, self._since = start, take, since
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(1)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._follow(Tail(self._connection, self._topic))
            except (NpfocusError, KafkaException) as error:
                self.problem = str(error)
                self.has_tried.set()
                self._stopping.wait(RETRY_SECONDS)

    def _follow(self, tail: Tail) -> None:
        try:
            self._start(tail.catch_up(self._since()))
            self.problem = None
            self.has_tried.set()
            while not self._stopping.is_set():
                self._take(tail.take(0.2))
        finally:
            tail.close()
