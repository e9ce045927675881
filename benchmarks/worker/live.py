"""Workers that keep up with a fleet as it is polled, which is how they spend nearly all their time."""

import json
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np
from confluent_kafka import OFFSET_END, TopicPartition

from benchmarks.worker.processes import DEFAULTS, PARTITIONS, cpu_seconds, megabytes, peer_command
from npfocus_worker.records.reading import encode_reading
from tests.broker.deployment import Deployment
from tests.broker.process import WorkerProcess
from tests.broker.readings import START_MS, eventful_values

# The chance of a step at each reading. It is far above a real fleet's, so that there are alerts to time.
EVENTS = 1 / 2000
# Readings are sent this many at a time. Smaller batches cost the bare loop more, which flatters the worker.
BATCH = 200
# In this many polls every line has its turn to be stored, unless lines take more than 3.5 KB compressed.
CYCLE_POLLS = 32
SCRAPE_SECONDS = 15


class Collector:
    """Polls every line once an interval, and sends the readings in batches."""

    def __init__(
        self,
        deployment: Deployment,
        lines: int,
        interval: float,
        events: float = EVENTS,
        line_id: Callable[[int], str] = "line-{}".format,
    ) -> None:
        self.deployment, self.lines, self.interval = deployment, lines, interval
        self._ids = list(map(line_id, range(lines)))
        self._polls = enumerate(eventful_values(lines, events=events))
        self._sent_at: dict[tuple[int, int], float] = {}

    def send_backlog(self, polls: int) -> None:
        for poll, values in islice(self._polls, polls):
            ts = self._ts(poll)
            self.deployment.send((line, ts, y) for line, y in zip(self._ids, values.tolist(), strict=True))

    def send_live(self, polls: int) -> None:
        """Spread each poll evenly over its interval, through a producer with librdkafka's defaults."""
        producer, topic = self.deployment.connection.producer(), self.deployment.topics.readings
        began = time.monotonic()
        for count, (poll, values) in enumerate(islice(self._polls, polls)):
            for first in range(0, self.lines, BATCH):
                time.sleep(max(began + (count + first / self.lines) * self.interval - time.monotonic(), 0))
                self._sent_at[self._ts(poll), first] = time.monotonic()
                part = slice(first, first + BATCH)
                for line, y in zip(self._ids[part], values[part].tolist(), strict=True):
                    producer.produce(topic, encode_reading(line, self._ts(poll), y), line)
                producer.poll(0)
        assert producer.flush(60) == 0

    def sent_at(self, alert: dict[str, str]) -> float:
        """When the reading that raised the alert was handed to its producer."""
        ts = round(datetime.fromisoformat(alert["detected_at"]).timestamp() * 1000)
        line = int(alert["line_id"].removeprefix("line-"))
        return self._sent_at[ts, line - line % BATCH]

    def _ts(self, poll: int) -> int:
        return START_MS + round(poll * self.interval * 1000)


def live(collector: Collector, warm_up: int, polls: int, workers: int, kafka_data: Path) -> None:
    """The bare loop reads the same readings at the same time, and Prometheus' scrapes are included."""
    deployment = collector.deployment
    running = _warm_up(collector, warm_up, workers)
    recoveries = sum(len(worker.said("recovered")) for worker in running)
    # Without compaction, the growth of the changelog's files is all that was written.
    deployment.configure(deployment.topics.changelog, {"min.compaction.lag.ms": 86_400_000})

    def totals() -> np.ndarray:
        changelog = deployment.topics.changelog
        size = sum(file.stat().st_size for file in kafka_data.glob(f"{changelog}-*/*.log"))
        processes = [bare, *(worker.process for worker in running)]
        return np.array([size, sum(deployment.end_offsets(changelog)), *map(cpu_seconds, processes)])

    def scrape(stop: threading.Event) -> None:
        while not stop.wait(SCRAPE_SECONDS):
            for worker in running:
                worker.get("/metrics")

    with (
        subprocess.Popen(peer_command(deployment, "bare_live", 0), stdout=subprocess.PIPE) as bare,
        _in_background(scrape),
    ):
        try:
            bare.stdout.readline()
            with _arriving_alerts(deployment) as arrivals:
                before, began = totals(), time.monotonic()
                collector.send_live(polls)
                written, records, bare_cpu, *cpu = totals() - before
                seconds = time.monotonic() - began
                deployment.drain()
        finally:
            bare.kill()

    readings = collector.lines * polls
    delays = [1000 * (at - collector.sent_at(json.loads(alert))) for at, alert in arrivals]
    print(
        f"{collector.lines:,} lines, each read every {collector.interval:g} s, for {seconds:.0f} s, "
        f"on {workers} workers:\n"
        f"  CPU        {sum(cpu) / readings * 1e6:.1f} µs a reading, {sum(cpu) / bare_cpu:.2f} times the "
        f"bare loop's {bare_cpu / readings * 1e6:.1f} µs; {sum(cpu) / seconds:.3f} cores\n"
        f"  changelog  {written / readings:.0f} bytes a reading, and "
        f"{records / collector.lines:.1f} records a line\n"
        f"  latency    median {np.median(delays):.0f} ms, 99% {np.percentile(delays, 99):.0f} ms, "
        f"most {max(delays):.0f} ms, of {len(delays):,} alerts\n"
        f"  memory     {_memory(running, 'VmRSS'):,.0f} MB, and the "
        f"workers' peaks add up to {_memory(running, 'VmHWM'):,.0f} MB\n"
        f"  rebalances {sum(len(worker.said('recovered')) for worker in running) - recoveries}",
        flush=True,
    )


def takeover(collector: Collector, warm_up: int) -> None:
    """A killed worker's lines, each anywhere in its cycle of being stored, go to one with an empty disk."""
    deployment = collector.deployment
    _warm_up(collector, warm_up, 1)[0].stop()
    # With a checkpoint after each poll, lines take their turns to be stored as they do live.
    victim = deployment.start(**DEFAULTS | {"checkpoint_seconds": 0.3, "session_timeout_seconds": 6}).ready()
    for _ in range(CYCLE_POLLS):
        collector.send_backlog(1)
        deployment.drain()
    victim.kill()
    behind = sum(bookmark.position - bookmark.replay_from for bookmark in deployment.bookmarks().values())
    for case in (
        f"After a kill, on an empty disk, with {behind:,} readings to replay",
        "After a stop, on its disk",
    ):
        worker = deployment.start("successor", **DEFAULTS)
        [entry] = worker.until(lambda worker=worker: worker.said("recovered"), 600)
        print(
            f"{case}: {entry['message']}, with {cpu_seconds(worker.process):.1f} s of CPU since it started."
        )
        began = time.monotonic()
        worker.stop()
        print(f"  It then took {time.monotonic() - began:.1f} s to stop.", flush=True)


def _warm_up(collector: Collector, polls: int, workers: int) -> list[WorkerProcess]:
    """Workers whose lines are past their probation."""
    deployment = collector.deployment
    running = [deployment.start(f"w{n}", **DEFAULTS, max_lines=collector.lines) for n in range(workers)]
    running[0].until(lambda: all(w.metric("npfocus_ready") for w in running) and _all_assigned(running))
    print(f"With no lines, the workers hold {_memory(running, 'VmRSS'):,.0f} MB.")
    collector.send_backlog(polls)
    deployment.drain(3600)
    # The next checkpoint stores the lines whose turn came during the backlog.
    time.sleep(2 * DEFAULTS["checkpoint_seconds"])
    watched = sum(worker.metric("npfocus_lines", state="watching") for worker in running)
    print(f"After {polls} polls, {watched:,.0f} lines are past their probation and have light.", flush=True)
    return running


def _memory(workers: list[WorkerProcess], field: str) -> float:
    return sum(megabytes(worker.process.pid, field) for worker in workers)


def _all_assigned(workers: list[WorkerProcess]) -> bool:
    """Each worker reports the lag of the partitions that it holds."""
    return sum(w.get("/metrics")[1].count("npfocus_lag_records{") for w in workers) == PARTITIONS


@contextmanager
def _in_background(job: Callable[[threading.Event], None]) -> Iterator[None]:
    thread = threading.Thread(target=job, args=[stop := threading.Event()])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def _arriving_alerts(deployment: Deployment) -> Iterator[list[tuple[float, bytes]]]:
    """Each committed alert, with the time at which a consumer held it."""
    consumer, arrivals = deployment.connection.consumer(), []
    consumer.assign([TopicPartition(deployment.topics.alerts, n, OFFSET_END) for n in range(PARTITIONS)])
    consumer.poll(3)

    def follow(stop: threading.Event) -> None:
        while (message := consumer.poll(0.5)) or not stop.is_set():
            if message:
                arrivals.append((time.monotonic(), message.value()))

    with _in_background(follow):
        yield arrivals
    consumer.close()
