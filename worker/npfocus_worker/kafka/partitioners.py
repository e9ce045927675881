"""Where Kafka's producers put a key by default."""

import zlib

from aiokafka.partitioner import murmur2


def default_partitions(key: bytes, partitions: int) -> tuple[int, int]:
    """That of Java's producer, which npfocus follows, and that of librdkafka's."""
    return (murmur2(key) & 0x7FFFFFFF) % partitions, zlib.crc32(key) % partitions
