"""Reads the times of all lines' readings, for a worker whose own lines are too few to judge each other by."""

import math
from collections import defaultdict

from confluent_kafka import TopicPartition

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.lines.arrivals import Arrivals
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import UnusableRecord

# It starts this many records before the topic's end, so that a takeover does not forget what has happened.
RECORDS_BACK = 50_000
# To librdkafka, the offset that is N less than this one is N records before a partition's end.
_OFFSET_TAIL = -2000


class ActivityReader:
    """It joins no group. Calls block."""

    def __init__(self, connection: Connection, topic: str, partitions: int) -> None:
        self._arrivals: defaultdict[str, Arrivals] = defaultdict(Arrivals)
        self._consumer = connection.consumer(
            {"queued.max.messages.kbytes": 8 * 1024, "fetch.min.bytes": 2**16}
        )
        start = _OFFSET_TAIL - RECORDS_BACK // partitions
        self._consumer.assign([TopicPartition(topic, number, start) for number in range(partitions)])

    def read(self) -> tuple[list[int], list[int]]:
        """The values that have come since the last call: their own times, and those of their records.

        The client recovers from its errors by itself.
        """
        taken, published = [], []
        for message in self._consumer.consume(RECORDS_BACK, 0):
            try:
                reading = decode_reading(message.key(), None if message.error() else message.value())
            except UnusableRecord:
                continue
            if reading.off or math.isnan(reading.attenuation_db):
                continue
            published_at = message.timestamp()[1]
            if self._arrivals[reading.line_id].is_live(reading.ts, reading.attenuation_db, published_at):
                taken.append(reading.ts)
                published.append(published_at)
        return taken, published

    def close(self) -> None:
        self._consumer.close()
