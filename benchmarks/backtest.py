"""Backtest 10,000 lines from Parquet, and replay a topic of real Apache Kafka, each beside a bare reader.

It takes several minutes, and 2 GB in the temporary folder.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import click
import msgpack
import pyarrow.parquet
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from npfocus_worker.cli import cli
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.producer import Publisher
from npfocus_worker.simulation.fleet import Fleet
from npfocus_worker.simulation.output import publish_fleet
from tests.broker.kafka import Kafka
from tests.broker.records import create_topic
from tests.command import NPFOCUS, environment

POLLS_A_DAY = 96
PARTITIONS = 4
TOPIC_POLLS = 300
BARE_PARQUET = """
import sys, pyarrow.parquet
for batch in pyarrow.parquet.ParquetFile(sys.argv[1]).iter_batches(use_threads=False): pass
"""


def run(*command: object) -> tuple[float, float, float]:
    """A command's wall seconds, the CPU seconds of all its processes, and the megabytes of the largest."""
    # Without cached bytecode, a checkout would compile its modules in every process.
    variables = environment({"PYTHONDONTWRITEBYTECODE": ""})
    began = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def from_parquet(folder: Path, lines: int, lengths: Sequence[int], rounds: int) -> None:
    """The commands take turns on the same file, so that a change in the machine's load affects them alike."""
    archive = folder / "fleet.parquet"
    backtest = ["backtest", archive, "--json"]
    commands = {
        "Bare pyarrow read": [sys.executable, "-c", BARE_PARQUET, archive],
        "Defaults": [*NPFOCUS, *backtest],
        "`--no-adaptive`": [*NPFOCUS, *backtest, "--no-adaptive"],
        "`--incidents`": [*NPFOCUS, *backtest, "--incidents"],
    }
    reference = "Bare pyarrow read"
    for days in lengths:
        polls = days * POLLS_A_DAY
        run(*NPFOCUS, "simulate", "--lines", lines, "--readings", polls, "--interval", 900, "-o", archive)
        results = [{name: run(*command) for name, command in commands.items()} for _ in range(rounds)]
        medians = {
            name: [statistics.median(each) for each in zip(*(r[name] for r in results), strict=True)]
            for name in commands
        }
        readings = pyarrow.parquet.read_metadata(archive).num_rows
        print(
            f"\n| {days} days, {readings:,} readings, median of {rounds} "
            f"| Wall | Against {reference.lower()} | CPU | Largest process |\n|---|---|---|---|---|"
        )
        for name, (wall, cpu, memory) in medians.items():
            ratio = wall / medians[reference][0]
            print(f"| {name} | {wall:.1f} s | {ratio:.2f} | {cpu:.1f} s | {memory:.0f} MB |", flush=True)


def bare_loop(connection: Connection, records: int) -> None:
    consumer = connection.consumer({"fetch.wait.max.ms": 50})
    consumer.assign([TopicPartition("readings", p, OFFSET_BEGINNING) for p in range(PARTITIONS)])
    while records:
        for message in consumer.consume(min(5000, records), 0.02):
            msgpack.unpackb(message.value() or b"")
            records -= 1
    consumer.close()


def whole_backtest(connection: Connection) -> None:
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        cli.main(["backtest", f"kafka://{connection.brokers}/readings", "--json"], standalone_mode=False)


def timed(work: Callable[[], None]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def from_topic(folder: Path, lines: int, rounds: int) -> None:
    fleet = Fleet(lines, TOPIC_POLLS, faulty=lines // 10)
    records = fleet.readings
    with Kafka(folder) as kafka:
        connection = Connection(kafka.brokers)
        create_topic(connection, "readings", PARTITIONS)
        with Publisher(connection, "readings") as publisher:
            publish_fleet(fleet, publisher)
        results = [
            (*timed(lambda: bare_loop(connection, records)), *timed(lambda: whole_backtest(connection)))
            for _ in range(rounds)
        ]
    bare_wall, bare_cpu, wall, cpu = map(statistics.median, zip(*results, strict=True))
    print(f"\n| {records:,} records, median of {rounds} | Wall | CPU |\n|---|---|---|")
    print(f"| Bare confluent-kafka and msgpack loop | {bare_wall:.1f} s | {bare_cpu:.1f} s |")
    print(f"| Backtest | {wall:.1f} s | {cpu:.1f} s |")
    print(f"| Ratio | {wall / bare_wall:.1f} | {cpu / bare_cpu:.1f} |")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--lines", type=click.IntRange(1), default=10_000)
@click.option(
    "--days", type=click.IntRange(1), multiple=True, default=[8, 80], help="Repeat for several files."
)
@click.option("--rounds", type=click.IntRange(1), default=3, help="How often each command is timed.")
@click.option("--topic/--no-topic", default=True, help="Whether to replay a topic too.")
def main(lines: int, days: tuple[int, ...], rounds: int, topic: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        from_parquet(Path(scratch), lines, days, rounds)
    if topic:
        with tempfile.TemporaryDirectory() as scratch:
            from_topic(Path(scratch), lines, rounds)


if __name__ == "__main__":
    main()
