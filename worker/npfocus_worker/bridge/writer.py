"""Write records and the source's offsets in one Kafka transaction."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition

from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.producer import produce

log = logging.getLogger(__name__)

TRANSACTION_TIMEOUT_SECONDS = 60


OutputRecord = tuple[str, bytes, bytes]
"""A topic, a value and a key."""


class TransactionalWriter:
    """Creating one fences any other that has the same transactional id. Failures raise KafkaException."""

    def __init__(self, connection: Connection, transactional_id: str) -> None:
        self._connection = connection
        self._transactional_id = transactional_id
        self._producer = self._new_producer()

    def write(self, records: Sequence[OutputRecord], offsets: list[TopicPartition], group: object) -> None:
        """`group` is the consumer's group metadata, by which Kafka refuses a member that was replaced."""
        try:
            _call_with_timeout(partial(self._transact, records, offsets, group))
        except KafkaException:
            # A transaction that is left open holds up the readings' consumers until it times out.
            with suppress(KafkaException):
                self._producer.abort_transaction(5)
            raise

    def _new_producer(self) -> Producer:
        producer = self._connection.producer(
            {
                "transactional.id": self._transactional_id,
                "transaction.timeout.ms": TRANSACTION_TIMEOUT_SECONDS * 1000,
                "compression.type": "lz4",
                # Bootstrapping again after an outage leaves a dead coordinator in librdkafka's cache, and
                # send_offsets_to_transaction then never returns (confluentinc/librdkafka#5511).
                "metadata.recovery.strategy": "none",
            }
        )
        producer.init_transactions(2 * TIMEOUT_SECONDS)
        return producer

    def _transact(
        self, records: Sequence[OutputRecord], offsets: list[TopicPartition], group: object
    ) -> None:
        # The offsets go first, because that call waits for the broker and so finds an expired id.
        try:
            self._producer.begin_transaction()
            self._send_offsets(offsets, group)
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.INVALID_PRODUCER_ID_MAPPING:
                raise
            # Kafka forgets an id that is idle for transactional.id.expiration.ms, a week by default.
            log.info("Kafka had forgotten the idle transactional id, so it is being registered again")
            self._producer = self._new_producer()
            self._producer.begin_transaction()
            self._send_offsets(offsets, group)
        try:
            for topic, value, key in records:
                try:
                    self._producer.produce(topic, value, key)
                except BufferError:
                    produce(self._producer, topic, key, value)
        except KafkaException as exception:
            # After a delivery has failed, produce says only "Erroneous state". This call raises the cause.
            if exception.args[0].code() == KafkaError._STATE:
                self._send_offsets(offsets, group)
            raise
        self._producer.commit_transaction(TRANSACTION_TIMEOUT_SECONDS)

    def _send_offsets(self, offsets: list[TopicPartition], group: object) -> None:
        self._producer.send_offsets_to_transaction(offsets, group, TRANSACTION_TIMEOUT_SECONDS)


def _call_with_timeout(transact: Callable[[], None]) -> None:
    """send_offsets_to_transaction can ignore its own timeout (confluentinc/librdkafka#5456)."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            transact()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        outcome.result(TRANSACTION_TIMEOUT_SECONDS)
    except TimeoutError:
        cause = f"a transaction took more than {TRANSACTION_TIMEOUT_SECONDS} s"
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, cause)) from None
