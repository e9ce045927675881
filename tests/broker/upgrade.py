"""Upgrades from real workers of each earlier release. They need the repository's history."""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.fleet.lines import BEHAVIOURS, healthy_readings
from npfocus import Profile
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from tests.broker.deployment import Deployment
from tests.broker.kafka import JARS, Kafka
from tests.broker.readings import START_MS, eventful_polls

# Each release's commit, and the Python that runs its command.
RELEASES = {
    "0.1.0": ("e5721fd", ["-m", "worker"]),
    "0.2.0": ("e5815ab", ["-c", "from npfocus_worker.cli import main; main()"]),
}
SAMPLE = Path(__file__).parent / "worker" / "released-0.1.0.json"


def released_profile(directory):
    """The release's built-in profile, as a file. It is of format 1, so its alerts never change."""
    (file := directory / "profile.json").write_text(json.dumps(json.loads(SAMPLE.read_text())["profile"]))
    return file


def released_command(release):
    """The release is compiled once, without optimisation, and borrows this environment's packages."""
    commit, arguments = RELEASES[release]
    installed = JARS.with_name(f"release-{commit}")
    if not installed.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[2])
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            (setup := Path(source, "setup.py")).write_text(setup.read_text().replace("-O3", "-O0"))
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
            subprocess.run([*pip, "--target", installed, source], check=True)
    return ["env", f"PYTHONPATH={installed}", sys.executable, "-P", *arguments]


def upgrade_under_load(deployment, released):
    profile = released_profile(deployment.directory)
    options = {"profile": profile, "session_timeout_seconds": 30, "checkpoint_seconds": 2}
    deployment.expect_profiles(Profile.from_json(profile.read_bytes()))
    old = {name: deployment.start(name, command=released, **options) for name in "abc"}
    new, refusals = [], 0

    def run_for(seconds):
        """A released worker that is given upgraded state stops, and its supervisor starts it again."""
        nonlocal refusals
        for _ in range(seconds):
            time.sleep(1)
            for name, worker in old.items():
                if worker.process.poll() is not None:
                    assert "from a later release" in worker.failure()
                    old[name], refusals = deployment.start(name, command=released, **options), refusals + 1

    def replace(name):
        worker = old.pop(name)
        worker.process.terminate()
        worker.process.wait(60)
        new.append(deployment.start(name, **options).ready())

    with deployment.feeding(eventful_polls(1000, 10**9), pause=0.05):
        for worker in old.values():
            worker.ready()
        run_for(15)
        replace("c")
        run_for(10)
        # The worst case: an upgraded worker leaves while released ones remain, so they get its partitions.
        new.pop().stop()
        run_for(10)
        new.append(deployment.start("c", **options))
        for name in "ba":
            replace(name)
            run_for(10)
    deployment.drain()

    ids = Counter(json.loads(alert)["id"] for alert in deployment.alerts())
    assert refusals, "no released worker met upgraded state"
    assert ids == Counter(deployment.expected.keys())
    assert not any(worker.said("rebuilding") for worker in new), "a released data directory did not open"
    print(
        f"Three workers were upgraded over {sum(deployment.end_offsets()):,} readings: {len(ids):,} alerts, "
        f"none lost, invented or repeated. Released workers met upgraded state and stopped {refusals} times."
    )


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Kafka(Path(folder) / "kafka") as kafka:
        for release, upgrade in ("0.2.0", upgrade_with_incidents_open), ("0.1.0", upgrade_under_load):
            (directory := Path(folder, release)).mkdir()
            topics = Topics(f"from-{release}", f"readings-{release}", f"alerts-{release}")
            with Deployment(Connection(kafka.brokers), topics, directory, 12) as deployment:
                upgrade(deployment, released_command(release))
