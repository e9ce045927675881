"""Where the demo runs: on a broker inside this process, or on topics of its own on a real cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException, Producer

from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import ensure_topics

log = logging.getLogger(__name__)


@contextmanager
def embedded_broker(topics: Topics) -> Iterator[Connection]:
    """librdkafka's mock cluster. It speaks Kafka's protocol on loopback, and lives as long as its client."""
    config = Connection("unused").client_config() | {"test.mock.num.brokers": 1}
    del config["bootstrap.servers"]
    with Producer(config) as owner:
        [broker] = owner.list_topics(timeout=TIMEOUT_SECONDS).brokers.values()
        connection = Connection(f"{broker.host}:{broker.port}")
        ensure_topics(connection, topics)
        yield connection


@contextmanager
def existing_cluster(connection: Connection, topics: Topics) -> Iterator[Connection]:
    """Creates `topics`, and deletes them afterwards."""
    admin = connection.admin()
    try:
        ensure_topics(connection, topics, partitions=4)
        yield connection
    finally:
        names = list(topics.every)
        for name, deletion in admin.delete_topics(names, request_timeout=TIMEOUT_SECONDS).items():
            try:
                deletion.result()
            except KafkaException as exception:
                if (error := exception.args[0]).code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                    log.warning("topic %s may be left on the cluster: %s", name, error.str())
