"""Whether a topic's partitions can take a write now."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType, TopicMetadata  # type: ignore[attr-defined]

_ANSWER_SECONDS = 3


def unwritable(admin: AdminClient, consumer: Consumer, names: Iterable[str]) -> Iterator[str]:
    """A reason for each that cannot. A consumer asks, since a producer's question may create a topic."""
    for name in names:
        topic = consumer.list_topics(name, _ANSWER_SECONDS).topics[name]
        if topic.error:
            yield f"topic {name} is unusable ({topic.error.str()})"
        elif problem := _problem_in(admin, topic):
            yield problem
        elif not _leaders_answer(consumer, topic):
            yield f"the leader of a partition of topic {name} does not answer"


def require_writable(admin: AdminClient, consumer: Consumer, names: Iterable[str]) -> None:
    for problem in unwritable(admin, consumer, names):
        raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, problem))


def _leaders_answer(consumer: Consumer, topic: TopicMetadata) -> bool:
    """The metadata goes on naming a leader for some seconds after it has died."""
    ends = [TopicPartition(str(topic.topic), number, OFFSET_END) for number in topic.partitions]
    try:
        return not any(end.error for end in consumer.offsets_for_times(ends, _ANSWER_SECONDS))
    except KafkaException:
        return False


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
