"""Upgrades from real workers and forwarders of earlier releases. They need the repository's history."""

import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.fleet.lines import BEHAVIOURS, healthy_readings
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from tests.broker.deployment import Deployment
from tests.broker.kafka import JARS, Kafka
from tests.broker.readings import START_MS
from tests.broker.records import read
from tests.broker.test_incidents import events, get
from tests.command import NPFOCUS, after, environment, eventually, running
from tests.grouping.samples import pon
from tests.paging.delivery.servers import webhook
from tests.paging.pager import pager

# The commit of each release that has incidents. tests/broker/worker/test_upgrade.py has what 0.1.0 stored.
RELEASES = {"0.2.0": "e5815ab", "0.3.0": "54e1740"}
SAMPLE = Path(__file__).parent / "worker" / "released-0.1.0.json"


def released_profile(directory):
    """The release's built-in profile, as a file. It is of format 1, so its alerts never change."""
    (file := directory / "profile.json").write_text(json.dumps(json.loads(SAMPLE.read_text())["profile"]))
    return file


def released_command(release):
    """The release is compiled once, without optimisation, and borrows this environment's packages."""
    commit = RELEASES[release]
    installed = JARS.with_name(f"release-{commit}")
    if not installed.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[2])
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            (setup := Path(source, "setup.py")).write_text(setup.read_text().replace("-O3", "-O0"))
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
            subprocess.run([*pip, "--target", installed, source], check=True)
    return ["env", f"PYTHONPATH={installed}", *after("")]


def upgrade_with_incidents_open(deployment, released):
    """Five lines of each behaviour fail on day 28. The upgrade is on day 30, and their repair on day 33."""
    rng, ids, rows = np.random.default_rng(0), [], []
    for behaviour in BEHAVIOURS:
        times, values = healthy_readings(behaviour, rng, 20, 900, 60)
        days = times / 86_400
        faults = 2, 6, np.inf, rng.normal(0, 1, len(days)), 5.0 * (times % 14_400 < 3600)
        for row, fault in zip(values, faults, strict=False):
            row += np.where((days >= 28) & (days < 33), fault, 0)
        ids += [f"{behaviour.__name__}/{'faulty' if n < len(faults) else 'healthy'}-{n}" for n in range(20)]
        rows += list(values)

    def run(first_day, last_day, **options):
        """Watch these days, and return each line's last record."""
        polls = np.flatnonzero((days >= first_day) & (days < last_day))
        deployment.send(
            (line_id, START_MS + 1000 * int(times[poll]), float(row[poll]))
            for poll in polls
            for line_id, row in zip(ids, rows, strict=True)
            if not np.isnan(row[poll])
        )
        deployment.run_once(**options)
        return {line_id: records[-1] for line_id, records in deployment.incidents().items()}

    faulty = {line_id for line_id in ids if "faulty" in line_id}
    before = {
        line_id: last.id for line_id, last in run(0, 30, command=released).items() if last.status == "open"
    }
    assert before.keys() == faulty
    assert {line_id: last.id for line_id, last in run(30, 33).items() if last.status == "open"} == before
    ended = {line_id: (last.id, last.resolution) for line_id, last in run(33, 60).items()}
    assert ended == {line_id: (incident_id, "recovered") for line_id, incident_id in before.items()}
    print(
        f"{len(faulty)} incidents kept their ids through the upgrade, and ended at their repair. "
        f"{len(ids) - len(faulty)} healthy lines opened none in the 30 days after it."
    )


def upgrade_with_a_cut_open(deployment, released):
    """One PON was cut and repaired. Another is dark, and a span has a loss, when everything is upgraded."""
    mended, cut = pon("olt/pon1", 8), pon("olt/pon2", 8)
    start = round(1000 * time.time()) - 1000 * 900_000
    settings = {"NPFOCUS_BROKERS": deployment.connection.brokers, "NPFOCUS_APP_ID": deployment.topics.app_id}

    def run(polls, dark, **options):
        losses = dict.fromkeys(dark, np.inf) | {"span": 1.5 * (polls.start >= 400)}
        lines = *mended, *cut, "span"
        deployment.send(
            (line, start + 900_000 * poll, 20 + losses.get(line, 0) + poll % 3 / 50)
            for poll in polls
            for line in lines
        )
        deployment.run_once(**options)

    @contextmanager
    def forwarding(command):
        forward, log = (
            [*command, "incidents", "--wait-seconds", 1],
            deployment.directory / f"{time.time()}.log",
        )
        with (
            running([*forward, "--webhook-url", hook.url, "--serve", "--page-port", 0], log, settings),
            running([*forward, "--alertmanager-url", alertmanager.url], log, settings),
        ):
            yield eventually(lambda: re.findall(r"serving on (\S+/)", log.read_text()))[0]

    def paged():
        return [each["status"] for each in alertmanager.notifications() if each["receiver"] == "pager"]

    def history(command):
        listing = [*command, "incidents", "--json", "--no-follow", "--since", "now-30d"]
        rows = subprocess.check_output(
            listing, env=environment(settings), stderr=subprocess.DEVNULL
        ).splitlines()
        facts = "id", "scope", "line_ids", "status", "severity", "began_at", "resolved_at"
        return [[json.loads(row)[name] for name in facts] for row in rows]

    with webhook() as hook, pager(deployment.directory) as alertmanager:
        for polls, dark in (
            (range(200), ()),
            (range(200, 220), mended),
            (range(220, 400), ()),
            (range(400, 420), cut),
        ):
            run(polls, dark, command=released)
        with forwarding(released):
            eventually(lambda: (len(hook.accepted), paged()) == (2, ["firing"]))
            time.sleep(2)
        before, labels = history(released), sorted(str(alert["labels"]) for alert in alertmanager.alerts())
        assert len(before) == 3

        run(range(420, 440), cut)
        with forwarding(NPFOCUS) as console:
            link = json.loads(hook.accepted[0][1])["url"].partition("#")[2]
            eventually(lambda: read(deployment.connection, deployment.topics.grouped_incidents))
            time.sleep(40)
            assert json.loads(get(f"{console}incident.json?{link}"))["where"] == "8 of 8 on olt/pon2"
            assert history(NPFOCUS) == before
            assert sorted(str(alert["labels"]) for alert in alertmanager.alerts()) == labels
        with forwarding(NPFOCUS):
            run(range(440, 460), ())
            eventually(lambda: (len(hook.accepted), paged()) == (3, ["firing", "resolved"]))
        assert events(hook)[2:] == ["resolved 8 of 8 on olt/pon2: no light (recovered)"]
        assert len({headers["ce-subject"] for headers, _ in hook.accepted}) == 2
    print(
        "An open cut kept its id, its link and its alert, history was carried over, and nothing paged again."
    )


if __name__ == "__main__":
    upgrades = [(release, upgrade_with_incidents_open) for release in RELEASES] + [
        ("0.3.0", upgrade_with_a_cut_open)
    ]
    with tempfile.TemporaryDirectory() as folder, Kafka(Path(folder) / "kafka") as kafka:
        for number, (release, upgrade) in enumerate(upgrades):
            (directory := Path(folder, str(number))).mkdir()
            topics = Topics(f"app{number}", f"readings{number}", f"alerts{number}")
            with Deployment(Connection(kafka.brokers), topics, directory, 12) as deployment:
                print(f"From {release}:", end=" ", flush=True)
                upgrade(deployment, released_command(release))
