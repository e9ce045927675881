"""A look at the end of a topic, for a reader that is about to start at its beginning."""

import time
from contextlib import closing

from confluent_kafka import KafkaException, Message, TopicPartition

from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.offsets import end_offsets

# Transaction markers take up offsets too.
_OFFSETS = 16


def last_records(connection: Connection, topic: str, offsets: int = _OFFSETS) -> list[Message]:
    """The last records of each partition, or as many of them as the brokers give in a short time."""
    found: list[Message] = []
    deadline = time.monotonic() + TIMEOUT_SECONDS
    with closing(connection.consumer({"enable.partition.eof": True, "fetch.wait.max.ms": 10})) as consumer:
        try:
            unread = set(consumer.list_topics(topic, TIMEOUT_SECONDS).topics[topic].partitions)
        except KafkaException:
            return []
        if (ends := end_offsets(consumer, topic, unread, TIMEOUT_SECONDS)) is None:
            return []
        consumer.assign(
            [TopicPartition(topic, number, max(end - offsets, 0)) for number, end in ends.items()]
        )
        while unread and time.monotonic() < deadline:
            if (message := consumer.poll(0.1)) is None:
                continue
            if message.error():
                unread.discard(message.partition() or 0)
            else:
                found.append(message)
    return found
