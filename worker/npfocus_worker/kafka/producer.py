"""Put records on a topic, and know that they arrived."""

from collections.abc import Callable
from types import TracebackType
from typing import Any, NoReturn, Self

from confluent_kafka import KafkaError, Message, Producer

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.topics import require_topic

DELIVERY_SECONDS = 20


def produce(
    producer: Producer,
    topic: str,
    key: bytes,
    value: bytes | None,
    partition: int = -1,
    *,
    headers: Any = None,
    while_waiting: Callable[[], None] = lambda: None,
) -> None:
    """Queue a record, and wait for room if the queue is full. Partition -1 leaves the choice to the key.

    This runs for every record, so it does not use tenacity, which takes 30 microseconds a call.
    """
    while True:
        try:
            return producer.produce(topic, value, key, partition, headers=headers)
        except BufferError:
            producer.poll(0.05)
            while_waiting()


class Publisher:
    """Sends in order, and waits whenever the broker falls behind.

    Leaving the `with` block, like `flush`, confirms every record or raises NpfocusError.
    """

    def __init__(self, connection: Connection, topic: str) -> None:
        require_topic(connection, topic)
        self.delivered = 0
        self._topic = topic
        self._failure: KafkaError | None = None
        self._producer = connection.producer(
            {
                "on_delivery": self._on_delivery,
                "delivery.timeout.ms": DELIVERY_SECONDS * 1000,
                "compression.type": "lz4",
                "queue.buffering.max.messages": 50_000,
                "queue.buffering.max.kbytes": 64 * 1024,
            }
        )

    def send(self, key: bytes, value: bytes, partition: int = -1) -> None:
        try:
            produce(self._producer, self._topic, key, value, partition, while_waiting=self._raise_if_failed)
        except SystemError:
            self._raise_lost_interrupt()

    def flush(self) -> None:
        # In short waits, so that Ctrl-C and the first failure are both seen at once.
        try:
            while self._producer.flush(0.1):
                self._raise_if_failed()
        except SystemError:
            self._raise_lost_interrupt()
        self._raise_if_failed()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if self._failure is None:
                self.flush()
        finally:
            self._producer.purge()
            self._producer.flush(0)

    def _on_delivery(self, error: KafkaError | None, _message: Message) -> None:
        if error is None:
            self.delivered += 1
        elif self._failure is None:
            self._failure = error

    def _raise_lost_interrupt(self) -> NoReturn:
        """confluent-kafka raises SystemError in place of a Ctrl-C that arrives while it is waiting."""
        self._raise_if_failed()
        raise KeyboardInterrupt from None

    def _raise_if_failed(self) -> None:
        if self._failure is not None:
            raise NpfocusError(
                f"cannot write to topic {self._topic} after {self.delivered:,} records: "
                f"{self._failure.str()}. Check that the brokers are up and that this user may write to it."
            )
