"""The worker on real Apache Kafka. Each command starts a broker of its own, and prints its figures."""

import tempfile
import timeit
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import msgpack
import msgspec

from benchmarks.worker import backlog, estate, live
from benchmarks.worker.line_memory import line_memory
from benchmarks.worker.processes import deploy
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.records.reading import Reading, encode_reading
from tests.broker.deployment import Deployment
from tests.broker.kafka import Kafka
from tests.broker.readings import START_MS

warm_up_option = click.option("--warm-up", default=300, help="Polls that are sent first, as a backlog.")


@contextmanager
def deployed() -> Iterator[tuple[Deployment, Kafka]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder) / "kafka") as kafka,
        deploy(Connection(kafka.brokers), Path(folder), "benchmark") as deployment,
    ):
        yield deployment, kafka


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    pass


@main.command("live")
@click.option("--lines", default=20_000)
@click.option("--interval", default=12.0, help="Seconds between a line's readings.")
@click.option(
    "--polls", default=live.CYCLE_POLLS, help="The default lets every line be stored at least once."
)
@click.option("--workers", default=1)
@click.option("--events", default=live.EVENTS, help="The chance of a step at each reading.")
@warm_up_option
def live_command(lines: int, interval: float, polls: int, workers: int, events: float, warm_up: int) -> None:
    """CPU, changelog, latency and memory while the workers keep up with a fleet."""
    with deployed() as (deployment, kafka):
        collector = live.Collector(deployment, lines, interval, events)
        live.live(collector, warm_up, polls, workers, kafka.directory / "data")


@main.command()
@click.option("--lines", default=100_000)
@warm_up_option
def takeover(lines: int, warm_up: int) -> None:
    """The time from an assignment until every line is watched again."""
    with deployed() as (deployment, _):
        live.takeover(live.Collector(deployment, lines, 60), warm_up)


@main.command()
@click.option("--lines", default=10_000)
@click.option("--polls", default=600)
@click.option("--slow-peers", is_flag=True, help="Also run a plain Faust agent.")
def catch_up(lines: int, polls: int, slow_peers: bool) -> None:
    """CPU and memory while a worker reads a backlog."""
    with deployed() as (deployment, _):
        backlog.catch_up(deployment, lines, polls, slow_peers)


@main.command()
@click.option("--lines", default=10_000)
@click.option("--days", default=90)
def warm(lines: int, days: int) -> None:
    """The time that `npfocus warm` takes over a Parquet file of 15-minute polls."""
    with deployed() as (deployment, _):
        estate.warm(deployment, lines, days)


@main.command()
@click.option("--lines", default=10_000)
@click.option("--polls", default=300)
@click.option("--rounds", default=5)
def rules(lines: int, polls: int, rounds: int) -> None:
    """A worker's CPU with twenty rules, beside one with none."""
    with deployed() as (deployment, _):
        estate.rules(deployment, lines, polls, rounds)


@main.command()
@click.option("--lines", default=20_000)
def memory(lines: int) -> None:
    """The memory of lines alone, as they age. This needs no broker."""
    line_memory(lines, [2, 30, 120])


@main.command()
def decode() -> None:
    """The two msgpack decoders on one reading. This needs no broker."""
    value = encode_reading("olt-01/port-07", START_MS, 12.1)
    decoders = msgspec.msgpack.Decoder(Reading).decode, msgpack.unpackb
    timers = [timeit.Timer("decode(value)", globals={"decode": each, "value": value}) for each in decoders]
    typed, plain = map(
        min, zip(*([timer.timeit(100_000) for timer in timers] for _ in range(20)), strict=True)
    )
    print(
        f"msgspec, with types checked: {typed * 1e4:.0f} ns. msgpack, with none: {plain * 1e4:.0f} ns, "
        f"or {plain / typed:.1f} times as long."
    )


if __name__ == "__main__":
    main()
