"""Read a readings topic from its beginning to where it ends now, without joining a group or committing."""

import math
from array import array
from collections.abc import Collection, Iterator
from contextlib import closing

import numpy as np
from confluent_kafka import Consumer, Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal, Piece
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.reading import READER_CONFIG, Offsets, offsets_of, read_offsets
from npfocus_worker.kafka.topics import require_topic
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.extras import ABSENT, IN_SECONDS, MARK, PUBLISHED_AT, extras_of
from npfocus_worker.records.reading import Reading, TimeInSeconds, UnusableRecord

BUFFERED_READINGS = 2_000_000

_Buffer = dict[str, tuple["array[int]", "array[float]", "array[float]", "array[float]"]]
"""Each line's times, values and Kafka times, and the index and the extras of each reading that has any."""


class Replay:
    """Every pass stops at the offsets that the first one found.

    A record's Kafka timestamp says when it was published and not when it was read, so no offset can be looked
    up for `span`: the whole topic is read, and filtered.
    """

    def __init__(
        self,
        connection: Connection,
        topic: str,
        partitions: Collection[int] | None,
        span: range,
        journal: Journal,
    ) -> None:
        self._connection, self._topic, self._partitions = connection, topic, partitions
        self._span, self._journal = span, journal
        self._offsets: Offsets | None = None
        self._first_partitions: dict[str, int] = {}

    def reads_topic(self, connection: Connection, topic: str) -> bool:
        """Whether that is the topic being replayed, even if its cluster is given by another address."""
        if topic != self._topic:
            return False
        ours, theirs = (
            c.admin().list_topics(timeout=TIMEOUT_SECONDS) for c in (self._connection, connection)
        )
        return ours.cluster_id == theirs.cluster_id

    def pieces(self) -> Iterator[Piece]:
        if self._offsets is None:
            require_topic(self._connection, self._topic)
        with closing(self._connection.consumer(READER_CONFIG)) as consumer:
            if self._offsets is None:
                self._offsets = self._find_offsets(consumer)
            total, done = sum(map(len, self._offsets.values())), 0
            for partition, offsets in self._offsets.items():
                buffer: _Buffer = {}
                count = 0
                for messages in read_offsets(consumer, self._topic, {partition: offsets}, piece_size=5000):
                    self._decode(messages, buffer)
                    if (count := count + len(messages)) >= BUFFERED_READINGS:
                        yield from self._pieces_of(buffer, partition)
                        buffer, count = {}, 0
                    read = done + (messages[-1].offset() or 0) + 1 - offsets.start
                    self._journal.progress("Replaying", read / total)
                yield from self._pieces_of(buffer, partition)
                done += len(offsets)
                if offsets and offsets_of(consumer, self._topic)[partition].start > offsets.start:
                    self._journal.note(
                        f"Retention deleted the oldest records of {self._topic} during the replay, "
                        "so some may have been missed."
                    )
        self._journal.progress("Replaying", 1)
        self._journal.note_skips()

    def _decode(self, messages: list[Message], buffer: _Buffer) -> None:
        start, stop = self._span.start, self._span.stop
        for message in messages:
            try:
                reading = decode_reading(message.key(), message.value())
                if reading.command and reading.handover:
                    reading.max_db = float(message.offset() or 0)
                    self._journal.handovers[reading.line_id, reading.max_db] = reading.handover
                extras = extras_of(reading)
            except UnusableRecord as reason:
                place = f"partition {message.partition()}, offset {message.offset()}"
                self._journal.skip(f"records of {self._topic} that hold no reading", 1, f"{place}: {reason}")
                if not isinstance(reason, TimeInSeconds):
                    continue
                reading = Reading(reason.line_id, reason.ts, math.nan)
                extras = IN_SECONDS, math.nan, math.nan
            if start <= reading.ts < stop:
                line = buffer.get(reading.line_id)
                if line is None:
                    line = buffer[reading.line_id] = array("q"), array("d"), array("d"), array("d")
                if extras[MARK] or reading.max_db is not None or reading.rx_dbm is not None:
                    line[3].extend((len(line[0]), *extras))
                line[0].append(reading.ts)
                line[1].append(reading.attenuation_db)
                line[2].append(message.timestamp()[1])

    def _pieces_of(self, buffer: _Buffer, partition: int) -> Iterator[Piece]:
        for line_id, (ts, values, published, optional) in buffer.items():
            name = line_id
            if self._first_partitions.setdefault(line_id, partition) != partition:
                name = f"{line_id} (partition {partition})"
                self._journal.real_ids[name] = line_id
                self._journal.note(
                    f"{line_id!r} is on more than one partition of {self._topic}. As in the worker, each "
                    "part of such a line is watched apart. Give all producers one partitioner.",
                    about="split line",
                )
            extras, given = np.repeat([ABSENT], len(ts), axis=0).T, np.reshape(optional, (-1, 4)).T
            extras[:PUBLISHED_AT, given[0].astype(np.intp)], extras[PUBLISHED_AT] = given[1:], published
            yield name, np.frombuffer(ts, np.int64), np.frombuffer(values, np.float64), extras

    def _find_offsets(self, consumer: Consumer) -> Offsets:
        present = offsets_of(consumer, self._topic)
        chosen = sorted(present if self._partitions is None else self._partitions)
        if absent := [partition for partition in chosen if partition not in present]:
            raise NpfocusError(
                f"--partitions names {absent[0]}, but topic {self._topic} has 0 to {len(present) - 1}."
            )
        return {partition: present[partition] for partition in chosen}
