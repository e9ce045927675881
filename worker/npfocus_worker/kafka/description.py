"""A topic's description, which is the only place where confluent-kafka gives its id."""

import functools

import confluent_kafka
from confluent_kafka import TopicCollection
from confluent_kafka.admin import AdminClient, TopicDescription  # type: ignore[attr-defined]

# confluent-kafka 2.16 calls this class to make the id of each description, and never frees the result. A
# worker asks for an id at every checkpoint. With a cache, that call is made only once for each topic.
confluent_kafka.Uuid = functools.cache(confluent_kafka.Uuid)  # type: ignore[assignment, misc]


def describe_topic(admin: AdminClient, topic: str, timeout: float) -> TopicDescription:
    """Raises KafkaException if the topic is missing, or the brokers do not answer."""
    futures = admin.describe_topics(TopicCollection([topic]), request_timeout=timeout)
    found: TopicDescription = futures[topic].result()
    return found
