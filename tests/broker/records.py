"""Write and read a topic with the client library alone, so that tests do not lean on the code they test."""

import time

from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition
from confluent_kafka.admin import NewTopic


def create_topic(connection, name, partitions=1, config=None):
    admin = connection.admin()
    admin.create_topics([NewTopic(name, partitions, 1, config=config or {})])[name].result()
    while name not in admin.list_topics(timeout=10).topics:
        time.sleep(0.05)


def write(connection, topic, records, **options):
    """Send (key, value) pairs."""
    failures = []
    producer = connection.producer({"on_delivery": lambda error, _: error and failures.append(error)})
    for key, value in records:
        producer.produce(topic, value, key, **options)
    assert producer.flush(30) == 0
    assert not failures


def read(connection, topic):
    """Every record now on the topic."""
    consumer = connection.consumer({"enable.partition.eof": True, "fetch.wait.max.ms": 10})
    unread = set(consumer.list_topics(topic, timeout=10).topics[topic].partitions)
    consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in unread])
    messages = []
    while unread:
        message = consumer.poll(30)
        if message.error() is None:
            messages.append(message)
        else:
            assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
            unread.discard(message.partition())
    consumer.close()
    return messages
