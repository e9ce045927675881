"""A copy of a consumer group's offsets, on a compacted topic.

Kafka deletes a group's offsets once the group has had no members for `offsets.retention.minutes`, which is a
week by default. The group then looks like a new one, and would repeat all the records that its topic holds.
"""

import logging
import time
from contextlib import suppress

import msgspec

from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.state_topic import StateTopic

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
WRITE_INTERVAL_SECONDS = 1.0


class _Record(msgspec.Struct):
    """The JSON value of a record whose key is GROUP:TOPIC:PARTITION."""

    version: int
    topic_id: str
    partition: int
    offset: int


class OffsetCopy:
    """The offsets of `group` on `topic`."""

    def __init__(self, connection: Connection, group: str, topic: str, topics: Topics) -> None:
        self._group, self._key_prefix = group, f"{group}:{topic}:".encode()
        self._offsets: dict[int, int] = {}
        self._unwritten: dict[int, int] = {}
        self._write_at = 0.0
        self._topic_id = str(describe_topic(connection.admin(), topic, TIMEOUT_SECONDS).topic_id)
        self._state = StateTopic(connection, topics, lambda: self.update(self._offsets))

    def forget(self) -> None:
        """Another member has the partitions now."""
        self._write()
        self._offsets = {}

    def update(self, committed: dict[int, int]) -> None:
        self._offsets |= committed
        self._unwritten |= committed

    def poll(self) -> None:
        """Write what has changed, if that is due. Call this often."""
        if time.monotonic() >= self._write_at and self._unwritten:
            self._write_at = time.monotonic() + WRITE_INTERVAL_SECONDS
            self._write()
        self._state.poll()

    def flush(self) -> None:
        self._write()
        self._state.flush(TIMEOUT_SECONDS / 2)

    def read(self) -> dict[int, int]:
        """The offset that was last copied for each partition."""
        records: dict[int, _Record] = {}
        for value in self._state.read((self._key_prefix,)).values():
            with suppress(msgspec.DecodeError):
                record = msgspec.json.decode(value, type=_Record)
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

    def _write(self) -> None:
        unwritten, self._unwritten = self._unwritten, {}
        for partition, offset in unwritten.items():
            value = msgspec.json.encode(_Record(FORMAT_VERSION, self._topic_id, partition, offset))
            self._state.put(b"%s%d" % (self._key_prefix, partition), value)
