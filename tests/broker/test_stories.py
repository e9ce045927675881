"""Ordinary events, from the readings on Kafka to what Alertmanager sends and what the history shows."""

import json
import math
import re
import time
import zlib
from contextlib import ExitStack
from datetime import datetime

import pytest

from tests.broker.deployment import Deployment
from tests.broker.kafka import free_port
from tests.broker.records import read
from tests.broker.test_incidents import events, get
from tests.command import NPFOCUS, after, eventually, npfocus, running
from tests.grouping.samples import olt, pon
from tests.paging.delivery.servers import webhook
from tests.paging.pager import pager, pages
from tests.schemas import validate

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
DARK = math.inf


class Plant:
    """A deployment whose collector's two clocks both run faster than real time."""

    def __init__(self, deployment, settings, alertmanager, lines, poll_ms, polls):
        self.deployment, self.settings, self.alertmanager = deployment, settings, alertmanager
        self.lines, self.poll_ms, self.poll = list(lines), poll_ms, 0
        self.start_ms = (round(1000 * time.time()) - polls * poll_ms) // HOUR * HOUR
        self.forwarder, self._stack = None, ExitStack()

    @property
    def now(self):
        return self.start_ms + self.poll * self.poll_ms

    def start_forwarder(self, *flags):
        command = [
            *NPFOCUS,
            "incidents",
            "--alertmanager-url",
            self.alertmanager.url,
            "--wait-seconds",
            1,
            *flags,
        ]
        log = self.deployment.directory / "incidents.log"
        self.forwarder = self._stack.enter_context(running(command, log, self.settings))

    def close(self):
        self._stack.close()

    def run(self, polls, losses=None, alter=lambda reading: [reading]):
        """`alter` gives the readings that are sent in place of each. None as a loss is no reading."""
        for _ in range(polls):
            readings = []
            for line in self.lines:
                if (loss := (losses or {}).get(line, 0)) is not None:
                    noise = zlib.crc32(f"{line}{self.poll}".encode()) % 9 / 100
                    readings += alter((line, self.now, 20 + loss + noise))
            self.deployment.send(readings, timestamp=self.now + 1000)
            self.poll += 1
        self.deployment.drain()

    def pages(self):
        found = self.alertmanager.notifications()
        return [
            each["commonAnnotations"]["summary"]
            for each in found
            if (each["receiver"], each["status"]) == ("pager", "firing")
        ]

    def is_paged(self, *summaries):
        """Wait for these, and no others, to be added."""
        self._paged = sorted([*getattr(self, "_paged", ()), *summaries])
        try:
            eventually(lambda: sorted(self.pages()) == self._paged, 60)
        except AssertionError:
            assert sorted(self.pages()) == self._paged

    def is_firing(self, *summaries):
        def firing():
            alerts = self.alertmanager.alerts()
            return {
                each["annotations"]["summary"] for each in alerts if each["labels"]["severity"] == "critical"
            }

        try:
            eventually(lambda: firing() == set(summaries), 60)
        except AssertionError:
            assert firing() == set(summaries)

    def printed(self, *arguments):
        result = npfocus(*arguments, "--json", env=self.settings)
        assert result.returncode == 0, result.stderr
        return [json.loads(row) for row in result.stdout.splitlines()]


@pytest.fixture
def plant_of(connection, topics, settings, tmp_path):
    with (
        Deployment(connection, topics, tmp_path, 4) as deployment,
        pager(tmp_path) as alertmanager,
        ExitStack() as stack,
    ):
        deployment.configure(topics.readings, {"retention.ms": -1})

        def plant_of(*arguments):
            stack.callback((plant := Plant(deployment, settings, alertmanager, *arguments)).close)
            return plant

        yield plant_of


def test_a_cut_pages_once_and_resolves_once_although_a_worker_and_the_forwarder_are_killed(plant_of):
    plant, cut, port = plant_of(olt("olt9", 3), MINUTE, 200), pon("olt9/pon1"), free_port()
    flags = "--serve", "--page-port", 0, "--metrics-port", port
    workers = [plant.deployment.start(name) for name in "ab"]
    plant.run(150)
    for worker in workers:
        worker.until(lambda w=worker: 0 < w.metric("npfocus_lines") < 192)

    # Half of the lines are reported at once, and the killed worker's after its session has timed out.
    plant.start_forwarder(*flags)
    workers[0].kill()
    plant.run(5, dict.fromkeys(cut, DARK))
    plant.is_firing("64 of 64 on olt9/pon1: no light")
    [url] = re.findall(r"serving on (\S+/)", (plant.deployment.directory / "incidents.log").read_text())
    counts = {"critical": 1, "warning": 0, "lines": 64, "resolved": 0}
    eventually(lambda: json.loads(get(url + "incidents.json"))["counts"] == counts)
    gauge = 'npfocus_grouped_incidents_open{kind="dark",severity="critical"} 1.0'
    eventually(lambda: gauge in get(f"http://127.0.0.1:{port}/metrics"))
    plant.forwarder.kill()

    plant.run(15, dict.fromkeys(cut[:2], DARK))
    plant.start_forwarder(*flags)
    plant.is_firing("2 of 64 on olt9/pon1: no light; 62 repaired")
    plant.forwarder.terminate()
    plant.run(15)
    plant.start_forwarder()
    eventually(lambda: len(pages(plant.alertmanager)) > 1)
    (firing, first), resolved = pages(plant.alertmanager)
    assert (firing, first[-28:]) == ("firing", "of 64 on olt9/pon1: no light")
    assert resolved == ("resolved", "64 of 64 on olt9/pon1: no light (recovered)")


def test_whatever_collectors_clocks_do_the_right_pages_come_and_a_replay_agrees(plant_of, connection, topics):
    silent = pon("olt/silent", 8)
    names = "history", "buffer", "nulls", "fast", "frozen", "seconds", "ahead"
    plant, sent = plant_of([*names, *silent, *pon("olt/healthy", 8)], MINUTE, 500), []
    frozen_at = plant.start_ms + 200 * MINUTE

    def collectors(reading):
        line, ts, value = reading
        sent.append(reading)
        return {
            "nulls": [(line, ts + 90_000, math.nan), reading],
            "fast": [(line, ts + 3 * HOUR * (plant.poll < 250), value)],
            "frozen": [(line, min(ts, frozen_at), value)],
            "seconds": [(line, ts // 1000 if plant.poll >= 250 else ts, value)],
            "ahead": [(line, ts + 5 * HOUR, value)],
        }.get(line, [reading])

    def run(polls, losses):
        plant.run(polls, losses, collectors)

    worker = plant.deployment.start()
    plant.start_forwarder()
    run(150, {})
    run(10, {"buffer": DARK})
    plant.is_paged("buffer: no light")
    run(90, {})
    plant.is_firing()

    losses = {"history": 6} | dict.fromkeys(["buffer", "nulls", "fast", "frozen"], DARK)
    run(3, losses)
    plant.is_paged("history: 6.0 dB more loss", *(f"{line}: no light" for line in names[1:5]))
    worker.kill()
    plant.deployment.start()
    old = [("history", plant.now - 40 * DAY + poll * MINUTE, 20.0) for poll in range(200)]
    plant.deployment.send(old + [each for each in sent if each[0] == "buffer"][:250], timestamp=plant.now)
    run(20, losses | {"frozen": 0} | dict.fromkeys(silent))
    plant.is_paged("8 of 8 on olt/silent: no data")
    run(3, losses | dict.fromkeys(silent))
    plant.is_paged("frozen: no light")

    def facts(incidents):
        return sorted(
            (each["scope"], each["kind"], each["status"], each["cause"], each["id"]) for each in incidents
        )

    live = plant.printed("incidents", "--no-follow")
    replay = "backtest", f"kafka://{connection.brokers}/{topics.readings}"
    assert facts(live) == facts(plant.printed(*replay, "--incidents"))
    assert [each[:4] for each in facts(live) if each[0] in ("history", "seconds")] == [
        ("history", "degraded", "open", None),
        ("seconds", "no_data", "open", "clock"),
    ]
    replayed = plant.printed(*replay, "--notifications")
    assert sum(each["event"] != "resolved" and each["severity"] == "critical" for each in replayed) == 8


def test_the_history_shows_what_was_paged_for_good(plant_of, connection, topics):
    unplugged, twice, slow, bent, renamed = (pon(f"olt{number}/pon", 8) for number in range(5))
    suffixed = [f"{line}-new" for line in renamed]
    plant = plant_of([*unplugged, *twice, *slow, *bent, *renamed, "flaps", "span"], HOUR, 40 * 24)
    plant.deployment.start()
    plant.start_forwarder("--subscribers", "*/onu*")

    def cut(*lines):
        return dict.fromkeys(lines, DARK)

    def whole(lines):
        return f"8 of 8 on {lines[0].rpartition('/')[0]}: no light"

    plant.run(150)
    lasting = dict.fromkeys(bent, 4) | {"span": 9}
    plant.run(4, lasting | cut(*unplugged, *twice, *slow))
    plant.is_paged(
        *map(whole, (unplugged, twice, slow)),
        "span: 9.0 dB more loss",
        "8 of 8 on olt3/pon: up to 4.0 dB more loss",
    )
    lasting |= cut(*slow[:2])
    plant.run(20, lasting)
    plant.run(2, lasting | cut(unplugged[0], *twice))
    plant.is_paged(whole(twice))
    assert npfocus("line", "accept", bent[0], env=plant.settings).returncode == 0
    plant.run(8, lasting)
    eventually(lambda: "; 1 accepted" in json.dumps(plant.alertmanager.alerts()))

    # A PON's ids have a suffix for a while, and the forwarder is down while a line flaps.
    plant.forwarder.terminate()
    plant.lines += suffixed
    plant.run(35, lasting | dict.fromkeys(renamed))
    del plant.lines[-8:]
    for _ in range(4):
        plant.run(3, lasting | cut("flaps"))
        plant.run(9, lasting)
    plant.run(26 * 24 - 120, lasting)
    plant.start_forwarder("--subscribers", "*/onu*")
    plant.is_paged("8 of 16 on olt4/pon: no data")
    plant.run(8, lasting | dict.fromkeys(slow, 0) | cut(*renamed) | {"span": None})
    plant.is_paged(whole(renamed))

    plant.deployment.workers[0].until(lambda: plant.deployment.incidents()["span"][-1].kind == "no_data")
    history = plant.printed("incidents", "--no-follow", "--since", "now-50d")

    def lasted(scope):
        """The lines, the severity and the hours of each incident there."""
        return [
            (
                len(each["line_ids"]),
                each["severity"],
                each["resolved_at"] and _hours(each["began_at"], each["resolved_at"]),
            )
            for each in history
            if each["scope"] == scope
        ]

    assert (lasted("olt0/pon"), lasted(unplugged[0])) == ([(8, "critical", 4)], [(1, "warning", 2)])
    assert lasted("olt1/pon") == [(8, "critical", 4), (8, "critical", 2)]
    assert lasted("olt2/pon") == [(8, "critical", 621)]
    assert {severity for _, severity, _ in lasted("flaps")} == {"critical"}
    assert lasted("span") == [(1, "critical", None), (1, "warning", None)]
    paged = {each["commonLabels"]["incident_id"] for each in plant.alertmanager.notifications()}
    assert paged <= {each["id"] for each in history}
    ended = {}
    for message in read(connection, topics.grouped_incidents):
        assert message.key() not in ended
        ended |= {message.key(): None} if json.loads(message.value())["status"] == "resolved" else {}


def _hours(start, end):
    return (datetime.fromisoformat(end) - datetime.fromisoformat(start)).total_seconds() / 3600


def test_it_pages_when_lines_are_turned_away_when_readings_stop_and_when_the_worker_dies(
    connection, topics, settings, tmp_path
):
    impatient = after(
        "from npfocus_worker.paging import watching; watching.WORKER_STOPPED_MS = 8000\n"
        "watching.READINGS_STOPPED_MS = 8000\n"
        "from npfocus_worker.paging import blindness; blindness.WORKERS_AWAY_MS = blindness.CONFIRM_MS = 0"
    )

    def polls(lines):
        while True:
            yield [(line, round(1000 * time.time()), 20.0) for line in lines]

    def hears(words):
        eventually(lambda: any(words in each for each in events(hook)))

    with Deployment(connection, topics, tmp_path) as deployment, webhook() as hook:
        worker = deployment.start(max_lines=2).ready()
        with running([*impatient, "incidents", "--webhook-url", hook.url], tmp_path / "log", settings):
            with deployment.feeding(polls("abc"), pause=1):
                hears("opened fleet: not watching, because new lines are turned away at MAX_LINES")
            hears("opened fleet: not watching, because the readings have stopped")
            worker.kill()
            hears("opened fleet: not watching, because workers have stopped")
            deployment.start()
            with deployment.feeding(polls("abc"), pause=1):
                eventually(lambda: sum(each.startswith("resolved fleet") for each in events(hook)) >= 3)
    for _, body in hook.accepted:
        validate(json.loads(body), "incident")
