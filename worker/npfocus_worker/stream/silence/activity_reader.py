"""Reads the times of all lines' readings, for a worker whose own lines are too few to judge each other by."""

import math

from confluent_kafka import TopicPartition

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import MIN_TS, UnusableRecord
from npfocus_worker.stream.silence.activity import ValueTimes

# It starts this many records before the topic's end, so that a takeover does not forget what has happened.
RECORDS_BACK = 50_000
# To librdkafka, the offset that is N less than this one is N records before a partition's end.
_OFFSET_TAIL = -2000


class ActivityReader:
    """It joins no group. Calls block."""

    def __init__(self, connection: Connection, topic: str, partitions: int) -> None:
        self._latest: dict[str, int] = {}
        self._consumer = connection.consumer(
            {"queued.max.messages.kbytes": 8 * 1024, "fetch.min.bytes": 2**16}
        )
        start = _OFFSET_TAIL - RECORDS_BACK // partitions
        self._consumer.assign([TopicPartition(topic, number, start) for number in range(partitions)])

    def read(self) -> ValueTimes:
        """What has arrived since the last call. The client recovers from its errors by itself."""
        times = ValueTimes([], [])
        for message in self._consumer.consume(RECORDS_BACK, 0):
            try:
                reading = decode_reading(message.key(), None if message.error() else message.value())
            except UnusableRecord:
                continue
            late = reading.ts < self._latest.get(reading.line_id, MIN_TS)
            if not (late or reading.off or reading.command or math.isnan(reading.attenuation_db)):
                published = message.timestamp()[1]
                self._latest[reading.line_id] = min(reading.ts, published)
                times.taken.append(reading.ts)
                times.published.append(published)
        return times

    def close(self) -> None:
        self._consumer.close()
