"""Send an operator's command to lines, as a record among their readings."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.partitioners import default_partitions
from npfocus_worker.kafka.producer import Publisher
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.topics import require_topic
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import MAX_TS, Command, Reading, UnusableRecord, encode

LATEST_READINGS = 100_000
_KEYS_COMPARED = 200


class _Times(NamedTuple):
    """A reading's own time and its record's, in Unix milliseconds."""

    taken: int
    published: int


class LineDirectory:
    """Which lines there are, and on which partitions, by the known-lines topic and the latest readings."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._connection, self._topic = connection, topics.readings
        self._count = len(require_topic(connection, topics.readings))
        self._seen_on: defaultdict[str, set[int]] = defaultdict(set)
        self._times: defaultdict[str, list[_Times]] = defaultdict(list)
        handed = set()
        for message in records_of(connection, topics.readings, last=LATEST_READINGS // self._count):
            with suppress(UnusableRecord):
                reading = decode_reading(message.key(), message.value())
                if reading.command in ("warm", "rename_from"):
                    handed.add(reading.line_id)
                elif not reading.command:
                    self._seen_on[reading.line_id].add(message.partition() or 0)
                    self._times[reading.line_id].append(_Times(reading.ts, message.timestamp()[1]))
        now, times = int(1000 * time.time()), list(chain.from_iterable(self._times.values()))
        self._newest = _Times(
            max((each.taken for each in times if each.taken <= now), default=now),
            max((each.published for each in times), default=now),
        )
        self.line_ids = self._seen_on.keys() | handed | _known_lines(connection, topics)

    def send(self, command: Command, line_ids: Iterable[str], handovers: Mapping[str, bytes] = {}) -> None:
        partitioner = self._usual_partitioner()
        with Publisher(self._connection, self._topic) as publisher:
            for line_id in line_ids:
                key = line_id.encode()
                ts, handover = self._time_of(line_id), handovers.get(line_id)
                value = encode(Reading(line_id, ts, math.nan, command=command, handover=handover))
                for partition in self._seen_on.get(line_id) or [
                    default_partitions(key, self._count)[partitioner]
                ]:
                    publisher.send(key, value, partition)

    def _time_of(self, line_id: str) -> int:
        """The present by the readings' clock, from which a line tells whether it is silent.

        A device's clock may be wrong, so the line's own is used if its readings come as they are taken.
        """
        if times := self._times.get(line_id):
            first, last = times[0], times[-1]
            if 0 < last.taken - first.taken < 2 * (last.published - first.published):
                return min(last.taken + self._newest.published - last.published, MAX_TS)
        return self._newest.taken

    def _usual_partitioner(self) -> int:
        """The index in `default_partitions` that explains more of the latest readings."""
        fits = [0, 0]
        for line_id, partitions in islice(self._seen_on.items(), _KEYS_COMPARED):
            for index, partition in enumerate(default_partitions(line_id.encode(), self._count)):
                fits[index] += partition in partitions
        return fits.index(max(fits))


def _known_lines(connection: Connection, topics: Topics) -> set[str]:
    require_topic(connection, topics.known_lines)
    known = {
        each.key() or b"": each.value() is not None for each in records_of(connection, topics.known_lines)
    }
    return {key.decode(errors="replace") for key, is_known in known.items() if is_known}
