"""What the lines' summaries cost a worker, and how fast the page answers, with 100,000 lines.

    python -m benchmarks.page --before PYTHON

PYTHON has a version of npfocus that writes no summaries. A worker of each version reads the same readings
at the same time, first as a backlog and then live. The page is then timed over HTTP, while readings go on.
"""

import re
import statistics
import tempfile
import threading
import time
import urllib.error
import urllib.request
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.grouping import pon_line
from benchmarks.worker.live import Collector
from benchmarks.worker.processes import DEFAULTS, PARTITIONS, cpu_seconds, deploy, megabytes
from npfocus_worker.kafka.connection import Connection
from tests.broker.deployment import Deployment
from tests.broker.kafka import Kafka
from tests.command import NPFOCUS, eventually, npfocus, running

REQUESTS = 7
VIEWS = {
    "The overview": "lines.json",
    "One OLT": "lines.json?under=olt50",
    "A search that finds 16 lines": "lines.json?search=olt50/+onu63",
    "A search that finds every line": "lines.json?search=onu",
    "One line": "line.json?id=olt50/pon3/onu7",
}


def compare_workers(deployments: list[Deployment], collector: Collector, warm_up: int, polls: int) -> None:
    """The earlier version is first."""
    processes = [deployment.workers[0].process for deployment in deployments]

    def cpu() -> np.ndarray:
        for deployment in deployments:
            deployment.drain(3600)
        return np.array(list(map(cpu_seconds, processes)))

    started = cpu()
    collector.send_backlog(warm_up)
    cpu()
    # The next checkpoint stores the lines whose turn came during the backlog.
    time.sleep(2 * DEFAULTS["checkpoint_seconds"])
    caught_up = cpu()
    collector.send_live(polls)
    live = cpu() - caught_up
    print("| | Before | Now | Difference |\n|---|---|---|---|")
    for title, (before, now) in {
        "CPU a reading, in a backlog": 1e6 * (caught_up - started) / warm_up / collector.lines,
        "CPU a reading, live": 1e6 * live / polls / collector.lines,
    }.items():
        print(f"| {title} | {before:.1f} µs | {now:.1f} µs | {now / before - 1:+.1%} |")
    before, now = (megabytes(process, "VmRSS") for process in processes)
    more = 1e6 * (now - before) / collector.lines
    print(f"| Memory | {before:,.0f} MB | {now:,.0f} MB | {more:+,.0f} bytes a line |")


def time_page(deployment: Deployment) -> None:
    topics, log = deployment.topics, deployment.directory / "page.log"
    settings = {
        "NPFOCUS_BROKERS": deployment.connection.brokers,
        "NPFOCUS_APP_ID": topics.app_id,
        "NPFOCUS_READINGS_TOPIC": topics.readings,
    }

    def get(path: str) -> str:
        try:
            with urllib.request.urlopen(url + path, timeout=60) as answer:
                return answer.read().decode()
        except urllib.error.HTTPError:
            return ""

    def seconds(path: str) -> float:
        began = time.monotonic()
        assert len(get(path)) > 100
        return time.monotonic() - began

    with running([*NPFOCUS, "incidents", "--serve", "--page-port", 0], log, settings) as page:
        [url] = eventually(lambda: re.findall(r"serving on (\S+/)", log.read_text()))
        eventually(lambda: re.match(r'{"lines":\d', get("status.json")), 300)
        print("| View | Median | Slowest |\n|---|---|---|")
        for title, path in VIEWS.items():
            times = [seconds(path) for _ in range(REQUESTS)]
            print(f"| {title} | {statistics.median(times):.2f} s | {max(times):.2f} s |")
        print(f"The page's process holds {megabytes(page, 'VmRSS'):,.0f} MB.")
    began = time.monotonic()
    lines = npfocus("line", "list", env=settings).stdout.count("\n") - 1
    print(f"`npfocus line list` printed {lines:,} lines in {time.monotonic() - began:.1f} s.")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--before", required=True, metavar="PYTHON")
@click.option("--lines", default=100_000)
@click.option("--interval", default=60.0, help="Seconds between a line's readings.")
@click.option("--warm-up", default=110, help="Polls that are sent first, as a backlog.")
@click.option("--polls", default=2, help="Polls that are sent live.")
def main(before: str, lines: int, interval: float, warm_up: int, polls: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder) / "kafka") as kafka,
        deploy(connection := Connection(kafka.brokers), Path(folder), "now") as now,
        Deployment(
            connection, replace(now.topics, app_id="before", alerts="before"), Path(folder), PARTITIONS
        ) as earlier,
    ):
        earlier.start(command=[before, *NPFOCUS[1:]], **DEFAULTS).ready()
        now.start(**DEFAULTS).ready()
        collector = Collector(now, lines, interval, line_id=pon_line)
        compare_workers([earlier, now], collector, warm_up, polls)
        earlier.workers[0].kill()
        (readings := threading.Thread(target=collector.send_live, args=[1])).start()
        time_page(now)
        readings.join()


if __name__ == "__main__":
    main()
