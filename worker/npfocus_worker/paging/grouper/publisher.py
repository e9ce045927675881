"""Publish grouped incidents, in one transaction with what a successor needs to go on with them."""

from collections.abc import Callable, Iterable
from functools import partial

from confluent_kafka import KafkaError
from msgspec.structs import replace

from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.failover import through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.producer import produce
from npfocus_worker.paging.grouper.state import Write
from npfocus_worker.records.incident import GroupedIncident

# Kafka takes records of up to 1 MB by default.
RECORD_BYTES = 900_000
TRANSACTION_SECONDS = 60


class Publisher:
    """Creating one fences the last, and ends any transaction it left open. Calls raise KafkaException."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._topics = topics
        self._producer = connection.producer(
            {
                "transactional.id": f"{topics.app_id}-grouping",
                "transaction.timeout.ms": 1000 * TRANSACTION_SECONDS,
                "allow.auto.create.topics": False,
                "retry.backoff.ms": 10,
            }
        )
        through_failover(
            partial(self._producer.init_transactions, TIMEOUT_SECONDS), may_pass=KafkaError.retriable
        )
        # Left to itself, librdkafka may take a second to find a topic.
        for topic in topics.grouped_incidents, topics.offsets:
            self._producer.list_topics(topic, TIMEOUT_SECONDS)

    def publish(
        self, incidents: Iterable[GroupedIncident], state: Iterable[Write], may_end: Callable[[], bool]
    ) -> None:
        """While the brokers hold the transaction up, it waits only as long as `may_end` says that it can."""
        self._producer.begin_transaction()
        for incident in map(_fitted, incidents):
            key, topic = incident.id.encode(), self._topics.grouped_incidents
            produce(self._producer, topic, key, incident.to_json(), headers=incident.headers())
        for key, value in state:
            produce(self._producer, self._topics.offsets, key, value)
        commit = partial(self._producer.commit_transaction, TIMEOUT_SECONDS / 5)
        through_failover(commit, TRANSACTION_SECONDS, may_pass=lambda error: error.retriable() and may_end())


def _fitted(incident: GroupedIncident) -> GroupedIncident:
    """The incident, with as many of its lines as one record has room for."""
    if len(incident.to_json()) <= RECORD_BYTES:
        return incident
    return incident.with_lines_in(
        RECORD_BYTES - len(replace(incident, line_ids=(), ended_line_ids=()).to_json())
    )
