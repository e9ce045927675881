"""How fast the console answers, and what `npfocus incidents` takes, with 100,000 lines.

A worker first reads a backlog. The console is then timed over HTTP, while readings go on.
"""

import re
import statistics
import tempfile
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import click

from benchmarks.grouping import pon_line
from benchmarks.worker.live import Collector
from benchmarks.worker.processes import DEFAULTS, cpu_seconds, deploy, megabytes
from npfocus_worker.kafka.connection import Connection
from tests.broker.deployment import Deployment
from tests.broker.kafka import Kafka
from tests.command import NPFOCUS, eventually, npfocus, running
from tests.paging.delivery.servers import webhook

REQUESTS = 7
VIEWS = {
    "The overview": "lines.json",
    "One OLT": "lines.json?under=olt50",
    "A search that finds 16 lines": "lines.json?search=olt50/+onu63",
    "A search that finds nearly every line": "lines.json?search=healthy",
    "One line": "line.json?id=olt50/pon3/onu7",
    "Every line's gauges": "metrics/lines",
}


def settings_of(deployment: Deployment) -> dict[str, str]:
    return {
        "NPFOCUS_BROKERS": deployment.connection.brokers,
        "NPFOCUS_APP_ID": deployment.topics.app_id,
        "NPFOCUS_READINGS_TOPIC": deployment.topics.readings,
    }


def size_forwarder(deployment: Deployment, collector: Collector) -> None:
    """With no console. It is timed through one poll, once it has delivered the incidents that were open."""
    settings, log = settings_of(deployment), deployment.directory / "forwarder.log"
    with (
        webhook() as server,
        running([*NPFOCUS, "incidents", "--webhook-url", server.url], log, settings) as process,
    ):
        collector.send_live(1)
        before = cpu_seconds(process)
        collector.send_live(1)
        cores = (cpu_seconds(process) - before) / collector.interval
        incidents = deployment.workers[0].metric("npfocus_open_incidents")
        print(
            f"With {incidents:,.0f} lines' incidents open, a forwarder holds "
            f"{megabytes(process.pid, 'VmRSS'):,.0f} MB and takes {cores:.3f} cores."
        )


def time_console(deployment: Deployment) -> None:
    settings, log = settings_of(deployment), deployment.directory / "page.log"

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
        began, slowest = time.monotonic(), 0.0
        while '"findings":null' in get("status.json"):
            slowest = max(slowest, seconds("lines.json"))
        took = time.monotonic() - began
        print(f"The first survey took {took:.0f} s, and slowed the overview to {slowest:.1f} s.")
        print("| View | Median | Slowest |\n|---|---|---|")
        for title, path in VIEWS.items():
            times = [seconds(path) for _ in range(REQUESTS)]
            print(f"| {title} | {statistics.median(times):.2f} s | {max(times):.2f} s |")
        children = map(int, Path(f"/proc/{page.pid}/task/{page.pid}/children").read_text().split())
        print(f"The console's process holds {max(megabytes(pid, 'VmRSS') for pid in children):,.0f} MB.")
    began = time.monotonic()
    lines = npfocus("line", "list", env=settings).stdout.count("\n") - 1
    print(f"`npfocus line list` printed {lines:,} lines in {time.monotonic() - began:.1f} s.")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--lines", default=100_000)
@click.option("--interval", default=60.0, help="Seconds between a line's readings.")
@click.option("--warm-up", default=110, help="Polls that are sent first, as a backlog.")
def main(lines: int, interval: float, warm_up: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder) / "kafka") as kafka,
        deploy(Connection(kafka.brokers), Path(folder), "benchmark") as deployment,
    ):
        deployment.start(**DEFAULTS).ready()
        collector = Collector(deployment, lines, interval, line_id=pon_line)
        collector.send_backlog(warm_up)
        deployment.drain(3600)
        size_forwarder(deployment, collector)
        (readings := threading.Thread(target=collector.send_live, args=[1])).start()
        time_console(deployment)
        readings.join()


if __name__ == "__main__":
    main()
