"""A topic's description, which is the only place where confluent-kafka gives its id."""

import ctypes
import sys
from types import SimpleNamespace

from confluent_kafka import TopicCollection
from confluent_kafka.admin import AdminClient, TopicDescription  # type: ignore[attr-defined]


def describe_topic(admin: AdminClient, topic: str, timeout: float) -> TopicDescription:
    """Raises KafkaException if the topic is missing, or the brokers do not answer."""
    futures = admin.describe_topics(TopicCollection([topic]), request_timeout=timeout)
    found: TopicDescription = futures[topic].result()
    _drop_leaked_reference(found)
    return found


def _drop_leaked_reference(found: TopicDescription) -> None:
    """confluent-kafka 2.16 takes one reference too many to each id, in its `Admin.c`.

    A worker asks for an id at every checkpoint, so it would grow by 10 MB a day or more until it was killed.
    The count is compared with that of an object which has one owner, so a release without the leak is safe.
    """
    sound = SimpleNamespace(topic_id=object())
    if sys.getrefcount(found.topic_id) == sys.getrefcount(sound.topic_id) + 1:
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(found.topic_id))
