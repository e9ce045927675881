"""Read a topic to where it ends now, without joining a group or committing."""

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from threading import Event
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from npfocus_worker.errors import Denied, NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.failover import DENIED, FAILOVER_SECONDS, Cancelled, through_failover
from npfocus_worker.kafka.partitioners import default_partitions

READER_CONFIG = {
    "enable.partition.eof": True,
    "fetch.wait.max.ms": 10,
    "queued.max.messages.kbytes": 16 * 1024,
}

Offsets = Mapping[int, range]
"""The offsets to read of each partition."""


def records_of(
    connection: Connection,
    topic: str,
    *,
    since: float = 0,
    last: int | None = None,
    key: bytes | None = None,
    config: dict[str, Any] | None = None,
    patience: float = FAILOVER_SECONDS,
) -> Iterator[Message]:
    """All the records, or those written `since` a Unix time, or each partition's `last`, or one key's."""
    with closing(connection.consumer(READER_CONFIG | (config or {}))) as consumer:
        offsets = offsets_of(consumer, topic, since, patience)
        if key is not None:
            number = default_partitions(key, len(offsets))[0]
            offsets = {number: offsets[number]}
        if last is not None:
            offsets = {number: each[-last:] for number, each in offsets.items()}
        for piece in read_offsets(consumer, topic, offsets, patience):
            yield from (piece if key is None else (message for message in piece if message.key() == key))


def offsets_of(
    consumer: Consumer, topic: str, since: float = 0, patience: float = FAILOVER_SECONDS
) -> Offsets:
    """To a reader of committed records, a partition ends where its first open transaction begins."""

    def offsets_at(numbers: list[int], time: int) -> list[int]:
        found = consumer.offsets_for_times([TopicPartition(topic, n, time) for n in numbers], timeout)
        for each in found:
            if each.error:
                raise KafkaException(each.error)
        return [each.offset for each in found]

    def ask() -> Offsets:
        metadata = consumer.list_topics(topic, timeout).topics[topic]
        if metadata.error:
            raise KafkaException(metadata.error)
        numbers = sorted(metadata.partitions)
        starts = offsets_at(numbers, int(1000 * since) if since > 0 else OFFSET_BEGINNING)
        ends = offsets_at(numbers, OFFSET_END)
        return {
            n: range(end if start < 0 else min(start, end), end)
            for n, start, end in zip(numbers, starts, ends, strict=True)
        }

    timeout = min(patience, TIMEOUT_SECONDS)
    try:
        return through_failover(ask, patience - timeout)
    except KafkaException as exception:
        raise unreadable(topic, exception.args[0]) from None


def read_offsets(
    consumer: Consumer,
    topic: str,
    offsets: Offsets,
    patience: float = FAILOVER_SECONDS,
    *,
    piece_size: int = 2000,
    cancelled: Event | None = None,
) -> Generator[list[Message], None, None]:
    """The records at these offsets, in pieces. The consumer must have READER_CONFIG.

    It raises NpfocusError if nothing comes for `patience` seconds, and Cancelled once `cancelled` is set.
    """
    ends = {number: each.stop for number, each in offsets.items() if each}
    unread, deadline = set(ends), time.monotonic() + patience
    consumer.assign([TopicPartition(topic, number, offsets[number].start) for number in ends])
    try:
        while unread:
            if cancelled and cancelled.is_set():
                raise Cancelled
            piece = []
            for message in consumer.consume(piece_size, 0.01):
                number, offset = message.partition() or 0, message.offset() or 0
                if (error := message.error()) is None:
                    if offset < ends[number]:
                        piece.append(message)
                    if offset + 1 >= ends[number]:
                        unread.discard(number)
                # The last offsets may be markers of transactions. A new leader may report too early an end.
                elif error.code() == KafkaError._PARTITION_EOF and offset >= ends[number]:
                    unread.discard(number)
                elif error.code() in DENIED:
                    raise unreadable(topic, error)
            if piece:
                yield piece
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise unreadable(topic, KafkaError(KafkaError._TIMED_OUT))
    finally:
        consumer.unassign()


def unreadable(topic: str, error: KafkaError) -> NpfocusError:
    problem = f"cannot read topic {topic}: {error.str().rstrip('.')}."
    if error.code() in DENIED:
        return Denied(f"{problem} This user needs the Read right on it.")
    if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
        return NpfocusError(f"{problem} Check its name; `npfocus topics` creates a deployment's topics.")
    return NpfocusError(f"{problem} Check the brokers.")
