"""Whether a topic's partitions can take a write now."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType, TopicMetadata  # type: ignore[attr-defined]

from npfocus_worker.kafka.offsets import end_offsets

_ANSWER_SECONDS = 3


def unwritable(admin: AdminClient, consumer: Consumer, names: Iterable[str]) -> Iterator[str]:
    """A reason for each that cannot. A consumer asks, since a producer's question may create a topic."""
    for name in names:
        topic = consumer.list_topics(name, _ANSWER_SECONDS).topics[name]
        if topic.error:
            yield f"topic {name} is unusable ({topic.error.str()})"
        elif problem := _problem_in(admin, topic):
            yield problem
        elif end_offsets(consumer, name, topic.partitions, _ANSWER_SECONDS) is None:
            # The metadata goes on naming a leader for some seconds after it has died.
            yield f"the leader of a partition of topic {name} does not answer"


def require_writable(admin: AdminClient, consumer: Consumer, names: Iterable[str]) -> None:
    for problem in unwritable(admin, consumer, names):
        raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, problem))


def _problem_in(admin: AdminClient, topic: TopicMetadata) -> str | None:
    least = None
    for number, partition in sorted(topic.partitions.items()):
        where = f"partition {number} of topic {topic.topic}"
        if partition.leader < 0:
            return f"{where} has no leader"
        if len(partition.isrs) < len(partition.replicas):
            least = least or _least_in_sync(admin, str(topic.topic))
            if len(partition.isrs) < least:
                return f"{where} has fewer replicas in sync than its min.insync.replicas, {least}"
    return None


def _least_in_sync(admin: AdminClient, name: str) -> int:
    """1 if this user may not read the topic's settings."""
    resource = ConfigResource(ResourceType.TOPIC, name)
    with suppress(KafkaException):
        config = admin.describe_configs([resource], request_timeout=_ANSWER_SECONDS)[resource].result()
        return int(config["min.insync.replicas"].value)
    return 1
