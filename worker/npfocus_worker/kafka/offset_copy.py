"""A copy of a consumer group's offsets, on a compacted topic.

Kafka deletes a group's offsets once the group has had no members for `offsets.retention.minutes`, which is a
week by default. The group then looks like a new one, and would repeat all the records that its topic holds.
"""

import logging
import time
from contextlib import closing, suppress

import msgspec
from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.producer import produce
from npfocus_worker.kafka.topics import create_topic

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
WRITE_INTERVAL_SECONDS = 1.0
READ_TIMEOUT_SECONDS = 60.0
# Kafka never compacts the open segment, so short segments keep the topic quick to read.
OFFSETS_CONFIG = {"cleanup.policy": "compact", "segment.ms": str(4 * 3_600_000)}


class _Record(msgspec.Struct):
    """The JSON value of a record whose key is GROUP:TOPIC:PARTITION."""

    version: int
    topic_id: str
    partition: int
    offset: int


class OffsetCopy:
    """The offsets of `group` on `topic`. A user who may not keep the copy gets a warning, and no error."""

    def __init__(self, connection: Connection, group: str, topic: str, offsets_topic: str) -> None:
        self._connection = connection
        self._group = group
        self._key_prefix = f"{group}:{topic}:".encode()
        self._offsets_topic = offsets_topic
        self._unwritten: dict[int, int] = {}
        self._write_at = 0.0
        # An idempotent producer can fail for good, and a repeated record does no harm here.
        self._producer = connection.producer(
            {"enable.idempotence": False, "max.in.flight": 1, "on_delivery": self._on_delivery}
        )
        admin = connection.admin()
        self._topic_id = str(describe_topic(admin, topic, TIMEOUT_SECONDS).topic_id)
        self._usable = True
        cluster = admin.list_topics(timeout=TIMEOUT_SECONDS)
        if offsets_topic not in cluster.topics:
            try:
                create_topic(admin, offsets_topic, 1, None, OFFSETS_CONFIG)
            except NpfocusError:
                self._disable("it does not exist, and cannot be created")

    def update(self, committed: dict[int, int]) -> None:
        self._unwritten |= committed

    def poll(self) -> None:
        """Write what has changed, if that is due. Call this often."""
        if time.monotonic() >= self._write_at and self._unwritten:
            self._write_at = time.monotonic() + WRITE_INTERVAL_SECONDS
            self._write()
        self._producer.poll(0)

    def flush(self) -> None:
        self._write()
        self._producer.flush(TIMEOUT_SECONDS / 2)

    def read(self) -> dict[int, int]:
        """The offset that was last copied for each partition."""
        records: dict[int, _Record] = {}
        for message in self._messages() if self._usable else []:
            with suppress(msgspec.DecodeError):
                record = msgspec.json.decode(message.value() or b"", type=_Record)
                records[record.partition] = record
        # Offsets mean nothing on a topic that has been deleted and created again, or mirrored.
        offsets = {
            partition: record.offset
            for partition, record in records.items()
            if (record.version, record.topic_id) == (FORMAT_VERSION, self._topic_id)
        }
        if records and not offsets:
            log.warning(
                "group %s has no offsets, and their copy is for an earlier topic of the same name. "
                "Starting at the beginning.",
                self._group,
            )
        return offsets

    def _messages(self) -> list[Message]:
        """The latest record for each of the group's partitions."""
        latest: dict[bytes, Message] = {}
        config = {"group.id": self._group, "enable.partition.eof": True, "fetch.wait.max.ms": 10}
        with closing(self._connection.consumer(config)) as consumer:
            try:
                metadata = consumer.list_topics(self._offsets_topic, timeout=READ_TIMEOUT_SECONDS)
                unread = set(metadata.topics[self._offsets_topic].partitions)
                consumer.assign([TopicPartition(self._offsets_topic, p, OFFSET_BEGINNING) for p in unread])
                while unread:
                    if (message := consumer.poll(READ_TIMEOUT_SECONDS)) is None:
                        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                    if (error := message.error()) is None:
                        if (key := message.key() or b"").startswith(self._key_prefix):
                            latest[key] = message
                    elif error.code() == KafkaError._PARTITION_EOF:
                        unread.discard(message.partition())
                    elif error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                        self._disable("this user may not read it")
                        break
            except KafkaException as exception:
                raise NpfocusError(
                    f"cannot read topic {self._offsets_topic}, to learn where group {self._group} stopped: "
                    f"{exception.args[0].str().rstrip('.')}. Check the brokers, and start again."
                ) from None
        return list(latest.values())

    def _write(self) -> None:
        unwritten, self._unwritten = self._unwritten, {}
        for partition, offset in unwritten.items() if self._usable else []:
            value = msgspec.json.encode(_Record(FORMAT_VERSION, self._topic_id, partition, offset))
            try:
                produce(self._producer, self._offsets_topic, b"%s%d" % (self._key_prefix, partition), value)
            except KafkaException as exception:
                self._on_delivery(exception.args[0], None)

    def _on_delivery(self, error: KafkaError | None, _message: Message | None) -> None:
        if error is None or not self._usable:
            return
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            self._disable("this user may not write to it")
        else:
            log.warning("cannot copy offsets to topic %s: %s", self._offsets_topic, error.str())

    def _disable(self, reason: str) -> None:
        self._usable = False
        log.warning(
            "keeping no copy of the offsets of group %s on topic %s, because %s. If Kafka deletes them, "
            "usually after a stop of a week, every record will be repeated. Create the topic with "
            "cleanup.policy=compact, and give this user the Read and Write rights on it.",
            self._group,
            self._offsets_topic,
            reason,
        )
