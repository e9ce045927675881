"""Other ways to consume the readings. Each runs as a process, and prints its CPU seconds a reading.

The clock starts at the first reading, so no start-up is counted.
"""

import asyncio
import os
import sys
import time

import msgpack
from confluent_kafka import Consumer

from npfocus import Monitor, Profile

PROFILE = Profile.built_in(tolerance=0.25)


class Stopwatch:
    def __init__(self, readings: int) -> None:
        self.readings, self.seen, self.began = readings, 0, 0.0

    def count(self, more: int = 1) -> None:
        if not self.seen:
            self.began = time.process_time()
        self.seen += more
        if self.seen >= self.readings:
            print((time.process_time() - self.began) / self.seen, flush=True)
            os._exit(0)


def watched(blob: bytes | None, value: float) -> bytes:
    monitor = Monitor.from_bytes(blob) if blob else Monitor(PROFILE)
    if value < 40:
        monitor.update(value)
    return monitor.to_bytes()


def bare_consumer(brokers: str, start: str) -> Consumer:
    return Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": f"bare-{os.getpid()}",
            "auto.offset.reset": start,
            "fetch.queue.backoff.ms": 10,
        }
    )


def decode_some(consumer: Consumer) -> int:
    messages = consumer.consume(2000, 0.1)
    for message in messages:
        msgpack.unpackb(message.value())
    return len(messages)


def bare(brokers: str, topic: str, _directory: str, stopwatch: Stopwatch) -> None:
    consumer = bare_consumer(brokers, "earliest")
    consumer.subscribe([topic])
    while True:
        stopwatch.count(decode_some(consumer))


def bare_live(brokers: str, topic: str, _directory: str, _stopwatch: Stopwatch) -> None:
    """The same loop from the end of the topic. Its caller times it, and ends it."""
    consumer = bare_consumer(brokers, "latest")
    consumer.subscribe([topic], on_assign=lambda *_: print("assigned", flush=True))
    while True:
        decode_some(consumer)


def plain_faust(brokers: str, topic: str, directory: str, stopwatch: Stopwatch) -> None:
    import faust

    async def run() -> None:
        app = faust.App(
            "plain",
            broker=f"kafka://{brokers}",
            store="rocksdb://",
            datadir=directory,
            key_serializer="raw",
            value_serializer="raw",
            topic_partitions=12,
            web_enabled=False,
            # Otherwise it unpacks a whole fetch, which is far more than it is timed on.
            broker_max_poll_records=1000,
        )
        table = app.Table("lines", key_type=bytes, value_type=bytes)

        @app.agent(app.topic(topic))
        async def watch(readings: faust.Stream) -> None:
            async for key, value in readings.items():
                table[key] = watched(table.get(key), msgpack.unpackb(value)["attenuation_db"])
                stopwatch.count()

        await app.start()
        await asyncio.Event().wait()

    asyncio.run(run())


if __name__ == "__main__":
    name, brokers, topic, directory, readings = sys.argv[1:]
    {"bare": bare, "bare_live": bare_live, "plain_faust": plain_faust}[name](
        brokers, topic, directory, Stopwatch(int(readings))
    )
