"""Writes one partition's checkpoints, each as a Kafka transaction."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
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

_ATTEMPT_SECONDS = 2.0
# Alerts wait for this long at most for incidents to be accepted. It is enough for a broker to fail over.
INCIDENTS_TIMEOUT_SECONDS = 30
# Kafka gives the same answer to a writer that has a successor and to one whose transaction has timed out.
_FENCED = {
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.INVALID_TXN_STATE,
}
_FORGOTTEN = {KafkaError.INVALID_PRODUCER_ID_MAPPING, KafkaError.UNKNOWN_PRODUCER_ID}
_HELD_UP = {KafkaError._TIMED_OUT, KafkaError._MSG_TIMED_OUT, KafkaError.CONCURRENT_TRANSACTIONS}
_PURGED = {KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT}


class MustRecover(Exception):
    """The partition in memory cannot be stored, so it must be recovered from the changelog. Says why."""


class IncidentsRefused(NpfocusError):
    """A checkpoint cannot be written with its incidents, and can be tried without them. Says why."""


class _Deliveries:
    """What a producer has reported.

    If the producer called back to its writer, neither would be freed until a full garbage collection. Each
    rebalance makes new ones, and the old ones' threads and sockets would use up the process's open files.
    """

    def __init__(self, changelog: str) -> None:
        self.all_arrived = True
        self.failure: tuple[str, KafkaError] | None = None
        """The first, with its topic."""
        self.changelog_end = 0
        self._changelog = changelog

    def report(self, error: KafkaError | None, message: Message) -> None:
        self.all_arrived &= error is None
        if error is None:
            if message.topic() == self._changelog:
                self.changelog_end = max(self.changelog_end, (message.offset() or 0) + 1)
        elif self.failure is None and error.code() not in _PURGED:
            self.failure = message.topic() or "", error


class TransactionWriter:
    """Creating one fences the partition's last writer, and ends any transaction it left open. Calls block."""

    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        number: int,
        cancelled: Event,
        unwritable_topics: Callable[[], list[str]],
    ) -> None:
        self._unwritable_topics = unwritable_topics
        self._changelog, self._number = topics.changelog, number
        self._deliveries = _Deliveries(topics.changelog)
        self._incident_topics, self._incident_topics_looked_up = topics.for_incidents, False
        self._producer = connection.producer(
            {
                "transactional.id": f"{topics.changelog}-{number}",
                "transaction.timeout.ms": BROKER_TIMEOUT_SECONDS * 1000,
                "batch.size": 256 * 1024,
                "queue.buffering.max.kbytes": 16 * 1024,
                # The brokers ask a transaction to wait until the one before it is complete.
                "retry.backoff.ms": 10,
                "on_delivery": self._deliveries.report,
            }
        )
        self._call(self._producer.init_transactions, cancelled)
        self._look_up(topics.changelog, topics.alerts)

    def write(
        self, outputs: Iterable[Output], records: Iterable[Record], incident_outputs: Sequence[Output] = ()
    ) -> int:
        """Commit all of them or none. Returns the changelog's offset after the last of `records`."""
        topic = self._changelog
        try:
            self._producer.begin_transaction()
            for topic, key, value, headers in outputs:
                produce(self._producer, topic, key, value, headers=headers)
            topic = self._changelog
            for key, value in records:
                produce(self._producer, topic, key, value, self._number)
            # These go once the rest has arrived, so that a failure now can only be that of their topics.
            if incident_outputs:
                self._flush(time.monotonic() + BROKER_TIMEOUT_SECONDS)
                self._add_incidents(incident_outputs)
        except KafkaException as error:
            raise self._explain(topic, error.args[0]) from None
        self._call(self._producer.commit_transaction)
        return self._deliveries.changelog_end

    def _add_incidents(self, outputs: Sequence[Output]) -> None:
        if not self._incident_topics_looked_up:
            self._look_up(*self._incident_topics)
            self._incident_topics_looked_up = True
        deadline = time.monotonic() + INCIDENTS_TIMEOUT_SECONDS
        check = partial(self._check_deliveries, deadline)
        try:
            for topic, key, value, headers in outputs:
                produce(self._producer, topic, key, value, headers=headers, while_waiting=check)
            return self._flush(deadline)
        except KafkaException as exception:
            cause = self._deliveries.failure[1] if self._deliveries.failure else exception.args[0]
        if cause.code() in _FENCED:
            raise KafkaException(cause)
        self._call(self._producer.abort_transaction)
        self._producer.flush(0)
        self._deliveries.failure, self._deliveries.all_arrived = None, True
        self._incident_topics_looked_up = False
        raise IncidentsRefused(
            f"cannot write to topic {' or '.join(self._incident_topics)}: {cause.str()}. Check their "
            "settings and replicas, and this user's rights."
        )

    def _look_up(self, *topics: str) -> None:
        """Left to itself, librdkafka may take a second to find a topic, or minutes to forget a refusal."""
        for topic in topics:
            with suppress(KafkaException):
                self._producer.list_topics(topic, _ATTEMPT_SECONDS)

    def _flush(self, deadline: float) -> None:
        try:
            while self._producer.flush(0.5):
                self._check_deliveries(deadline)
        except SystemError:
            # confluent-kafka loses the exception of a fatal error, such as being fenced, during a flush.
            self._deliveries.all_arrived = False
        self._check_deliveries(math.inf)

    def _check_deliveries(self, deadline: float) -> None:
        if not self._deliveries.all_arrived:
            # The transaction has failed, so any call raises the cause.
            self._producer.begin_transaction()
        if time.monotonic() > deadline:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    def _call(self, call: Callable[[float], None], cancelled: Event | None = None) -> None:
        attempt = partial(call, _ATTEMPT_SECONDS)
        try:
            through_failover(
                attempt, BROKER_TIMEOUT_SECONDS, may_pass=KafkaError.retriable, cancelled=cancelled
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
        if codes & _HELD_UP and (problems := self._unwritable_topics()):
            return NpfocusError(
                f"cannot write a checkpoint, because {' and '.join(problems)}. Kafka cannot end a "
                "transaction that has such a partition, or begin the next. Nothing is lost: bring its "
                "brokers back, and start the worker again."
            )
        return NpfocusError(
            f"cannot write a checkpoint{f' to topic {topic}' if topic else ''}: {cause.str()}. Nothing is "
            "lost: put the topics, the brokers or this user's rights (transactional ids too) right, and "
            "start the worker again."
        )
