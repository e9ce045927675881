"""Writes the summaries topic and the history topic, which only people's views are made from.

They are written outside the checkpoints' transactions, so that no fault of theirs can hold up an alert or an
incident.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.stream.cluster import KafkaCluster
from npfocus_worker.stream.partitions.outbox import Output

log = logging.getLogger(__name__)

CHECK_SECONDS = 15
# While the history topic is unusable, this many of the latest resolved incidents wait for it.
RESOLVED_KEPT = 10_000
FLUSH_SECONDS = 5
_CONFIG = {
    # An idempotent producer can fail for good, and a repeated record does no harm here.
    "enable.idempotence": False,
    "max.in.flight": 1,
    "allow.auto.create.topics": False,
    "compression.type": "lz4",
    "delivery.timeout.ms": 60_000,
    "delivery.report.only.error": True,
}


class PageTopics:
    def __init__(self, connection: Connection, topics: Topics, cluster: KafkaCluster) -> None:
        """This blocks until the topics have been checked once."""
        self.on_summaries_lost: Callable[[], None] = lambda: None
        """Called when the summaries topic is usable again, and may lack some lines."""
        self._topics, self._cluster = topics, cluster
        self._ids = dict.fromkeys(topics.for_page, "")
        """Each is empty while its topic is unusable."""
        self._problems: dict[str, str] = {}
        self._resolved: deque[Output] = deque(maxlen=RESOLVED_KEPT)
        self._producer = connection.producer(_CONFIG | {"on_delivery": self._on_failure})
        self._take(self._check())

    @property
    def takes_summaries(self) -> bool:
        return bool(self._ids[self._topics.summaries])

    @property
    def waiting(self) -> int:
        """How many records have not been delivered yet."""
        self._producer.poll(0)
        return len(self._producer)

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            self._producer.poll(0)
            self._take(await asyncio.to_thread(self._check))
            self._write_resolved_again()

    def write_summary(self, key: bytes, value: bytes | None) -> None:
        """All go to one partition, so that a heartbeat follows the summaries that it speaks of."""
        try:
            self._producer.produce(self._topics.summaries, value, key, 0)
        except (BufferError, KafkaException) as error:
            self._refused(self._topics.summaries, str(error))

    def write_resolved(self, records: Iterable[Output]) -> None:
        """Call this before their checkpoint. If that fails, the next owner resolves the incidents again."""
        for record in records:
            if self._ids[record.topic]:
                with suppress(BufferError, KafkaException):
                    self._producer.produce(record.topic, record.value, record.key)
                    continue
            self._resolved.append(record)

    def flush(self) -> None:
        """This blocks."""
        self._write_resolved_again()
        self._producer.flush(FLUSH_SECONDS)

    def _write_resolved_again(self) -> None:
        waiting = list(self._resolved)
        self._resolved.clear()
        self.write_resolved(waiting)

    def _check(self) -> dict[str, str | NpfocusError]:
        found: dict[str, str | NpfocusError] = {}
        for topic in self._ids:
            try:
                found[topic] = self._cluster.writable_topic_id(topic)
            except NpfocusError as error:
                found[topic] = error
        return found

    def _take(self, found: dict[str, str | NpfocusError]) -> None:
        for topic, identity in found.items():
            if not isinstance(identity, str):
                self._refused(topic, str(identity))
            elif identity != self._ids[topic]:
                self._ids[topic] = identity
                if topic == self._topics.summaries:
                    self.on_summaries_lost()

    def _on_failure(self, error: KafkaError, message: Message) -> None:
        topic = message.topic() or ""
        self._refused(topic, error.str())
        if topic == self._topics.history:
            self._resolved.append(Output(topic, message.key() or b"", message.value()))

    def _refused(self, topic: str, cause: str) -> None:
        self._ids[topic] = ""
        if self._problems.get(topic) != cause:
            self._problems[topic] = cause
            log.warning("alerts and incidents go on, but the page will lack topic %s: %s", topic, cause)
