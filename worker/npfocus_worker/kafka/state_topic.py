"""A process's own records on the offsets topic, which is compacted and which several processes share."""

import logging
import time
from collections.abc import Callable

from confluent_kafka import KafkaError, KafkaException, Message

from npfocus_worker.errors import Denied, NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import DENIED, through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.topics import ensure_topic

log = logging.getLogger(__name__)

CHECK_SECONDS = 15.0
# An idempotent producer can fail for good, and a repeated record does no harm here.
_CONFIG = {"enable.idempotence": False, "max.in.flight": 1, "allow.auto.create.topics": False}


class StateTopic:
    """If a record cannot be written, or the topic is deleted, `write_all` is called until all is there again.

    Its methods raise Denied if this user lacks a right on the topic.
    """

    def __init__(self, connection: Connection, topics: Topics, write_all: Callable[[], None]) -> None:
        self._connection, self._topics, self._write_all = connection, topics, write_all
        self._admin = connection.admin()
        self._topic_id, self._checked_at = through_failover(self._ensure), time.monotonic()
        self._failure: KafkaError | None = None
        self._producer = connection.producer(_CONFIG | {"on_delivery": self._on_delivery})

    def read(self, prefixes: tuple[bytes, ...]) -> dict[bytes, bytes]:
        """The latest value of each key that has one of the prefixes."""
        # Another writer's open transaction must not hide what came after it.
        messages = records_of(
            self._connection, self._topics.offsets, config={"isolation.level": "read_uncommitted"}
        )
        latest = {key: each.value() for each in messages if (key := each.key() or b"").startswith(prefixes)}
        return {key: value for key, value in latest.items() if value is not None}

    def put(self, key: bytes, value: bytes | None) -> None:
        try:
            self._producer.produce(self._topics.offsets, value, key)
        except KafkaException as exception:
            self._failure = exception.args[0]
        except BufferError:
            self._failure = KafkaError(KafkaError._QUEUE_FULL)

    def flush(self, seconds: float) -> None:
        self._producer.flush(seconds)

    def poll(self) -> None:
        """Call this often."""
        self._producer.poll(0)
        if self._failure and self._failure.code() in DENIED:
            raise Denied(
                f"cannot write to topic {self._topics.offsets}. This user needs the Write right on it."
            )
        if time.monotonic() >= self._checked_at + CHECK_SECONDS:
            try:
                self._check()
            except (NpfocusError, KafkaException) as error:
                log.warning("cannot check topic %s, and still trying: %s", self._topics.offsets, error)
            self._checked_at = time.monotonic()

    def _ensure(self) -> str:
        return ensure_topic(self._admin, self._topics, self._topics.offsets)

    def _check(self) -> None:
        topic_id = self._ensure()
        if self._failure or topic_id != self._topic_id:
            cause = self._failure.str() if self._failure else "it had been deleted"
            log.warning("writing to topic %s again: %s", self._topics.offsets, cause)
            self._producer.purge()
            self._producer = self._connection.producer(_CONFIG | {"on_delivery": self._on_delivery})
            self._topic_id, self._failure = topic_id, None
            self._write_all()

    def _on_delivery(self, error: KafkaError | None, _message: Message) -> None:
        self._failure = self._failure or error
