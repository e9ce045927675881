"""Writes the summaries topic. A summary is soon replaced by the next, so it needs no transaction."""

import logging

from confluent_kafka import KafkaError, KafkaException, Message

from npfocus_worker.errors import Denied
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import DENIED

log = logging.getLogger(__name__)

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


class SummaryWriter:
    def __init__(self, connection: Connection, topic: str) -> None:
        self._topic = topic
        self._failure: KafkaError | None = None
        self._producer = connection.producer(_CONFIG | {"on_delivery": self._on_failure})

    @property
    def waiting(self) -> int:
        """How many records have not been delivered yet."""
        self._producer.poll(0)
        return len(self._producer)

    def write(self, key: bytes, value: bytes | None) -> None:
        """All go to one partition, so that a heartbeat follows the summaries that it speaks of."""
        try:
            self._producer.produce(self._topic, value, key, 0)
        except KafkaException as exception:
            self._failure = exception.args[0]

    def has_lost_any(self) -> bool:
        """Whether a record has failed since the last call. Raises Denied if all will."""
        self._producer.poll(0)
        failure, self._failure = self._failure, None
        if failure and failure.code() in DENIED:
            raise Denied(f"cannot write to topic {self._topic}. This user needs the Write right on it.")
        if failure:
            log.warning("cannot write to topic %s, and still trying: %s", self._topic, failure.str())
        return failure is not None

    def flush(self) -> None:
        """This blocks."""
        self._producer.flush(FLUSH_SECONDS)

    def _on_failure(self, error: KafkaError, _message: Message) -> None:
        self._failure = error
