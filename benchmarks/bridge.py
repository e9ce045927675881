"""The bridge's CPU on real Apache Kafka, beside a plain loop that relays the same records.

The loop consumes in batches, decodes with `json` or fastavro, and produces JSON. It checks nothing, orders
nothing, and has no transactions. Both read the same topic at once, on the same core, and each is timed
from its first record to its last.
"""

import io
import json
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import click
import fastavro
from confluent_kafka import Consumer, Producer

from benchmarks.worker.processes import PARTITIONS, cpu_seconds, on_one_core
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.producer import produce
from tests.broker.kafka import Kafka
from tests.broker.records import create_topic
from tests.command import NPFOCUS, eventually, running
from tests.prometheus.servers import served

LINES, PORTS, START = 20_000, 50, 1_740_000_000
PATH = "/interface/transceiver/input-power/latest-value"
FIELDS = {"source": "string", "ifName": "string", "at": "long", "rx_dbm": "double"}
SCHEMA = {"type": "record", "name": "Optics", "fields": [{"name": n, "type": t} for n, t in FIELDS.items()]}
PARSED_SCHEMA = fastavro.parse_schema(SCHEMA)

Sample = tuple[str, str, int, float]
"""A device, a port, Unix seconds and a received power."""


def telegraf(device: str, port: str, seconds: int, power: float) -> bytes:
    tags, fields = {"source": device, "ifName": port}, {"rx_dbm": power}
    return json.dumps({"fields": fields, "name": "optics", "tags": tags, "timestamp": seconds}).encode()


def counters(device: str, port: str, seconds: int, _power: float) -> bytes:
    tags, fields = {"source": device, "ifName": port}, {"in_octets": seconds * 7, "out_octets": seconds * 3}
    return json.dumps({"fields": fields, "name": "interface", "tags": tags, "timestamp": seconds}).encode()


def from_telegraf(value: bytes) -> Sample | None:
    metric = json.loads(value)
    if (power := metric["fields"].get("rx_dbm")) is None:
        return None
    return metric["tags"]["source"], metric["tags"]["ifName"], metric["timestamp"], power


def gnmic(device: str, port: str, seconds: int, power: float) -> bytes:
    tags = {"source": device, "ifName": port, "subscription-name": "optics"}
    event = {"name": "optics", "timestamp": seconds * 10**9, "tags": tags, "values": {PATH: f"{power:.2f}"}}
    return json.dumps([event]).encode()


def from_gnmic(value: bytes) -> Sample:
    [event] = json.loads(value)
    return (
        event["tags"]["source"],
        event["tags"]["ifName"],
        event["timestamp"] // 10**9,
        float(event["values"][PATH]),
    )


def avro(*sample: Any) -> bytes:
    (file := io.BytesIO()).write(b"\0\0\0\0\1")
    fastavro.schemaless_writer(file, PARSED_SCHEMA, dict(zip(FIELDS, sample, strict=True)))
    return file.getvalue()


def from_avro(value: bytes) -> Sample:
    return tuple(fastavro.schemaless_reader(io.BytesIO(value[5:]), PARSED_SCHEMA).values())


class Case(NamedTuple):
    title: str
    write: Callable[..., bytes]
    read: Callable[[bytes], Sample | None]
    field: str = "rx_dbm"
    others: int = 0
    """The records of other metrics that come with each reading."""
    per_second: int = 0
    """The records come at this pace, or are a backlog."""


CASES = {
    "telegraf": Case("Telegraf", telegraf, from_telegraf),
    "gnmic": Case("gnmic", gnmic, from_gnmic, PATH),
    "avro": Case("Avro", avro, from_avro),
    "mixed": Case("Telegraf, where nine records in ten are other metrics", telegraf, from_telegraf, others=9),
    "live": Case("Telegraf, live, at 2,000 records a second", telegraf, from_telegraf, per_second=2000),
}


def plain_loop(brokers: str, source: str, readings: str, case: str) -> None:
    common = {"bootstrap.servers": brokers}
    consumer = Consumer(
        common | {"group.id": readings, "auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10}
    )
    producer, read = (
        Producer(common | {"compression.type": "lz4", "queue.buffering.max.messages": 10**7}),
        CASES[case].read,
    )
    consumer.subscribe([source])
    while True:
        for message in consumer.consume(2000, 0.1):
            if sample := read(message.value()):
                device, port, seconds, power = sample
                reading = {"line_id": f"{device}/{port}", "ts": 1000 * seconds, "attenuation_db": -power}
                producer.produce(readings, json.dumps(reading), reading["line_id"])
        producer.poll(0)


def records(case: Case, readings: int) -> Iterator[tuple[str, bytes]]:
    for number in range(readings):
        poll, line = divmod(number, LINES)
        sample = f"olt-{line // PORTS}", f"et-0/0/{line % PORTS}", START + 60 * poll, -20 - number % 97 / 100
        yield sample[0], case.write(*sample)
        yield from [(sample[0], counters(*sample))] * case.others if case.others else ()


def microseconds(connection: Connection, folder: Path, name: str, count: int, registry: str) -> list[float]:
    """The bridge's and the loop's. Each starts on one record, and is then paused until a backlog is ready."""
    case, source = CASES[name], f"{name}-{time.monotonic_ns()}"
    outputs = ours, theirs = f"{source}-bridged", f"{source}-relayed"
    for topic in source, *outputs, f"{ours}-dead-letters":
        create_topic(connection, topic, PARTITIONS)
    plain = [sys.executable, "-m", "benchmarks.bridge", "plain", connection.brokers, source, theirs, name]
    bridge = [*NPFOCUS, "bridge", "--brokers", connection.brokers, "--source-topic", source]
    bridge += ["--app-id", ours, "--readings-topic", ours, "--line-tags", "source,ifName"]
    bridge += ["--value-field", case.field]
    bridge += ["--time-field", "at", "--schema-registry-url", registry] * (case.write is avro)
    producer, admin = connection.producer({"compression.type": "lz4"}), connection.admin()
    readings = count // (1 + case.others) // (10 if case.per_second else 1)
    with ExitStack() as stack:
        processes = [
            stack.enter_context(running(on_one_core(each), folder / "log")) for each in (bridge, plain)
        ]
        consumer = stack.enter_context(closing(connection.consumer({"group.id": f"{source}-counter"})))
        consumer.subscribe(list(outputs))
        producer.produce(source, case.write("olt", "first", START, -20.0), "olt")
        producer.flush(30)
        for _ in outputs:
            eventually(lambda: consumer.poll(0.1))
        before, began, sent = list(map(cpu_seconds, processes)), time.monotonic(), 0
        for process in () if case.per_second else processes:
            process.send_signal(signal.SIGSTOP)
        for sent, (key, value) in enumerate(records(case, readings), 1):
            produce(producer, source, key, value)
            if case.per_second and sent % 200 == 0:
                time.sleep(max(began + sent / case.per_second - time.monotonic(), 0))
        producer.flush(60)
        for process in processes:
            process.send_signal(signal.SIGCONT)
        awaited = len(outputs) * readings
        while awaited:
            assert all(process.poll() is None for process in processes), (folder / "log").read_text()
            awaited -= len(consumer.consume(10_000, 0.1))
        seconds = [cpu_seconds(process) - start for process, start in zip(processes, before, strict=True)]
    admin.delete_topics([source, *outputs])[source].result()
    return [1e6 * each / sent for each in seconds]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--records", "count", default=400_000, help="The live case sends a tenth as many.")
@click.option("--rounds", default=3)
def main(names: tuple[str, ...], count: int, rounds: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder) / "kafka") as kafka,
        served(lambda _: (200, json.dumps({"schema": json.dumps(SCHEMA)}).encode())) as registry,
    ):
        print("| Records | The bridge, a record | The plain loop | Ratio |\n|---|---|---|---|")
        for name in names or CASES:
            arguments = Connection(kafka.brokers), Path(folder), name, count, f"http://{registry}"
            turns = [microseconds(*arguments) for _ in range(rounds)]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            print(
                f"| {CASES[name].title} | {ours:.1f} µs | {theirs:.1f} µs | {ours / theirs:.2f} |", flush=True
            )


if __name__ == "__main__":
    plain_loop(*sys.argv[2:]) if sys.argv[1:2] == ["plain"] else main()
