"""Where the partitions of a topic begin and end."""

from collections.abc import Iterable

from confluent_kafka import OFFSET_END, Consumer, KafkaException, TopicPartition


def watermarks(consumer: Consumer, topic: str, partition: int, timeout: float) -> tuple[int, int]:
    """A partition's first offset, and the one after its last. A call that fails can be made again."""
    try:
        return consumer.get_watermark_offsets(TopicPartition(topic, partition), timeout)
    except KafkaException:
        # librdkafka would go on asking a leader that has died, until it is made to look for the new one.
        consumer.list_topics(topic, timeout)
        raise


def end_offsets(
    consumer: Consumer, topic: str, partitions: Iterable[int], timeout: float
) -> dict[int, int] | None:
    """The offset after the last of each partition, from one request. None unless every leader answers."""
    wanted = [TopicPartition(topic, number, OFFSET_END) for number in partitions]
    try:
        ends = consumer.offsets_for_times(wanted, timeout)
    except KafkaException:
        return None
    if any(end.error or end.offset < 0 for end in ends):
        return None
    return {end.partition: end.offset for end in ends}
