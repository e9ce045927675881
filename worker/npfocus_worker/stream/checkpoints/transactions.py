"""Writes one partition's checkpoints, each as a Kafka transaction."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from threading import Event

from confluent_kafka import KafkaError, KafkaException, Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.producer import produce
from npfocus_worker.stream.checkpoints.formats import Record
from npfocus_worker.stream.partitions.outbox import Output
from npfocus_worker.stream.settings import BROKER_TIMEOUT_SECONDS

log = logging.getLogger(__name__)

_ATTEMPT_SECONDS = 2.0
_WAITING = "Nothing is lost. Check that every partition of the deployment's topics has its replicas."
# Kafka gives the same answer to a writer that has a successor and to one whose transaction has timed out.
_FENCED = {
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.INVALID_TXN_STATE,
}
_FORGOTTEN = {KafkaError.INVALID_PRODUCER_ID_MAPPING, KafkaError.UNKNOWN_PRODUCER_ID}
# A partition is away or short of replicas, or its topic has been deleted.
_HELD_UP = {
    KafkaError._TIMED_OUT,
    KafkaError._MSG_TIMED_OUT,
    KafkaError.CONCURRENT_TRANSACTIONS,
    KafkaError.NOT_ENOUGH_REPLICAS,
    KafkaError.NOT_ENOUGH_REPLICAS_AFTER_APPEND,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._UNKNOWN_TOPIC,
    KafkaError._UNKNOWN_PARTITION,
}
_PURGED = {KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT}


class MustRecover(Exception):
    """The partition in memory cannot be stored, so it must be recovered from the changelog. Says why."""


class _Deliveries:
    """What a producer has reported.

    If the producer called back to its writer, neither would be freed until a full garbage collection. Each
    rebalance makes new ones, and the old ones' threads and sockets would use up the process's open files.
    """

    def __init__(self, changelog: str) -> None:
        self.failure: tuple[str, KafkaError] | None = None
        """The first, with its topic."""
        self.changelog_end = 0
        self._changelog = changelog

    def report(self, error: KafkaError | None, message: Message) -> None:
        if error is None:
            if message.topic() == self._changelog:
                self.changelog_end = max(self.changelog_end, (message.offset() or 0) + 1)
        elif self.failure is None and error.code() not in _PURGED:
            self.failure = message.topic() or "", error


class TransactionWriter:
    """Creating one fences the partition's last writer, and ends any transaction it left open. Calls block."""

    def __init__(self, connection: Connection, topics: Topics, number: int, cancelled: Event) -> None:
        self._changelog, self._number = topics.changelog, number
        self._deliveries = _Deliveries(topics.changelog)
        self._producer = connection.producer(
            {
                "transactional.id": f"{topics.changelog}-{number}",
                "transaction.timeout.ms": BROKER_TIMEOUT_SECONDS * 1000,
                "allow.auto.create.topics": False,
                "batch.size": 256 * 1024,
                "queue.buffering.max.kbytes": 16 * 1024,
                # The brokers ask a transaction to wait until the one before it is complete.
                "retry.backoff.ms": 10,
                "on_delivery": self._deliveries.report,
            }
        )
        self._begin(cancelled)
        # Left to itself, librdkafka may take a second to find a topic.
        for topic in topics.changelog, topics.alerts, topics.incidents, topics.known_lines, topics.history:
            with suppress(KafkaException):
                self._producer.list_topics(topic, _ATTEMPT_SECONDS)

    def write(self, outputs: Iterable[Output], records: Iterable[Record]) -> int:
        """Commit all of them or none. Returns the changelog's offset after the last of `records`."""
        topic = self._changelog
        try:
            self._producer.begin_transaction()
            for topic, key, value, headers in outputs:
                produce(self._producer, topic, key, value, headers=headers)
            topic = self._changelog
            for key, value in records:
                produce(self._producer, topic, key, value, self._number)
        except KafkaException as error:
            raise self._explain(topic, error.args[0]) from None
        self._call(self._producer.commit_transaction)
        return self._deliveries.changelog_end

    def _begin(self, cancelled: Event) -> None:
        """Kafka cannot end the last writer's transaction while one of its partitions is away."""
        while True:
            try:
                attempt = partial(self._producer.init_transactions, _ATTEMPT_SECONDS)
                return through_failover(attempt, may_pass=KafkaError.retriable, cancelled=cancelled)
            except KafkaException as exception:
                if not exception.args[0].retriable():
                    raise self._explain(None, exception.args[0]) from None
            log.warning("partition %d waits for its last checkpoint to end. %s", self._number, _WAITING)

    def _call(self, call: Callable[[float], None]) -> None:
        try:
            through_failover(
                partial(call, _ATTEMPT_SECONDS), BROKER_TIMEOUT_SECONDS, may_pass=KafkaError.retriable
            )
        except KafkaException as exception:
            raise self._explain(None, exception.args[0]) from None

    def _explain(self, topic: str | None, error: KafkaError) -> Exception:
        """Once the producer has failed, a call may say only that. Aborting and polling give the cause."""
        codes = {error.code()}
        for call in self._producer.abort_transaction, self._producer.poll:
            try:
                call(0.5)
            except KafkaException as exception:
                codes.add(exception.args[0].code())
        topic, cause = self._deliveries.failure or (topic, error)
        codes.add(cause.code())
        if codes & _FORGOTTEN:
            return MustRecover("was idle for so long that the brokers forgot its transactional id")
        if codes & _FENCED:
            return MustRecover("was taken over by another worker, or its transaction timed out")
        if codes & _HELD_UP:
            return MustRecover(f"could not write{f' to topic {topic}' if topic else ''} ({cause.str()})")
        return NpfocusError(
            f"cannot write a checkpoint{f' to topic {topic}' if topic else ''}: {cause.str()}. Nothing is "
            "lost: put the topics, the brokers or this user's rights (transactional ids too) right, and "
            "start the worker again."
        )
