"""Kill, wipe and pause workers, and kill brokers and forwarders, under load. Then check all the output."""

import random
import shutil
import signal
import tempfile
import time
from collections import Counter, deque
from itertools import islice
from pathlib import Path

import click
import numpy as np

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.lines import Line
from tests.broker.deployment import Deployment
from tests.broker.forwarder import Forwarder
from tests.broker.kafka import Cluster
from tests.broker.readings import START_MS, eventful_polls
from tests.broker.records import read
from tests.paging.delivery.servers import webhook

LINES = 5000
# One more line stops reporting after every so many polls, up to a tenth of them.
POLLS_PER_SILENT_LINE = 10
SESSION_SECONDS = 5
EVENTS = "accept", "reset", "retire", "warm", "rename", "resend"
# Of every 40 faults.
MIX = {
    "kill": 11,
    "kill_forwarder": 3,
    "kill_and_wipe": 7,
    "stop": 3,
    "pause": 5,
    "rebalance": 5,
    "kill_broker": 4,
    "elect_leaders": 2,
}


class Faults:
    """Two workers are always meant to run, and a third comes and goes."""

    def __init__(self, deployment, cluster, forwarder, rng):
        self.deployment, self.cluster, self.forwarder, self.rng = deployment, cluster, forwarder, rng
        self.workers = {}
        self.dead_node = None
        for name in "ab":
            self.start(name)

    def start(self, name):
        self.workers[name] = self.deployment.start(
            name, checkpoint_seconds=self.rng.uniform(0.2, 5), session_timeout_seconds=SESSION_SECONDS
        )

    def victim(self, ready=0.8):
        """Most faults strike a worker that is reading, and the rest one that is starting or recovering."""
        name = self.rng.choice(sorted(self.workers))
        if self.rng.random() < ready:
            self.workers[name].ready()
        time.sleep(self.rng.uniform(0, 1.5))
        statuses = {name: worker.process.poll() for name, worker in self.workers.items()}
        assert set(statuses.values()) == {None}, f"a worker stopped by itself: {statuses}"
        self.forwarder.require_running()
        return name

    def kill(self, wipe=False):
        self.workers[name := self.victim()].kill()
        if wipe:
            shutil.rmtree(self.deployment.directory / name, ignore_errors=True)
        self.start(name)

    def kill_and_wipe(self):
        self.kill(wipe=True)

    def kill_forwarder(self):
        self.victim()
        self.forwarder.kill_and_start(self.rng.randrange(2))

    def stop(self):
        self.workers[name := self.victim(ready=1)].stop()
        self.start(name)

    def pause(self):
        process = self.workers[self.victim()].process
        process.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_SECONDS + self.rng.uniform(-2, 5))
        process.send_signal(signal.SIGCONT)

    def rebalance(self):
        if "c" in self.workers:
            self.workers.pop("c").ready().stop()
        else:
            self.start("c")

    def kill_broker(self):
        """The broker stays down through the faults that follow, until it is needed again."""
        self.revive_broker()
        self.victim()
        self.dead_node = self.rng.choice(self.cluster.nodes)
        self.dead_node.kill()

    def elect_leaders(self):
        self.revive_broker()
        self.victim()
        self.deployment.elect_preferred_leaders()

    def revive_broker(self):
        if self.dead_node:
            self.dead_node.start()
            self.dead_node = None
        self.deployment.wait_for_replicas()


class Operator:
    """Gives the polls, and between them does all that an operator and a collector may."""

    def __init__(self, deployment, seed):
        self.deployment, self.seed, self.rng = deployment, seed, random.Random(seed)
        self.bad_records, self.events, self._new_ids = 0, Counter(), {}

    def polls(self):
        earlier = deque(maxlen=30)
        for number, poll in enumerate(eventful_polls(LINES, 10**9, self.seed, events=1 / 200)):
            self.deployment.send([(f"bad-{self.bad_records}", 2**62, 1.0)])
            self.bad_records += 1
            if number:
                # These are lines that go on reporting, so one that is retired begins again.
                line_id = self.rng.choice(poll[LINES // 10 :])[0]
                self.events[event := self.rng.choice(EVENTS)] += 1
                self._act(event, line_id, earlier)
            earlier.append([each for each in poll[LINES // 10 :] if self.rng.random() < 0.02])
            yield self._renamed(poll[min(number // POLLS_PER_SILENT_LINE, LINES // 10) :])

    def _act(self, event, first_id, earlier):
        deployment, line_id = self.deployment, self._new_ids.get(first_id, first_id)
        if event == "resend":
            deployment.publish(map(self._renamed, list(earlier)[:-1]))
        elif event == "warm":
            (history := Line(line_id, deployment.rules)).scan(
                START_MS + 900_000 * np.arange(-2000, 0), np.full(2000, self.rng.uniform(10, 20))
            )
            deployment.command(line_id, "warm", history)
        elif event == "rename":
            new_id = self._new_ids[first_id] = f"{first_id}-{self.events[event]}"
            deployment.command(new_id, "rename_from", deployment.offline[line_id])
            deployment.command(line_id, "rename_to", deployment.offline[line_id])
            deployment.expected_incidents.renamed.add(line_id)
        else:
            deployment.command(line_id, event)

    def _renamed(self, readings):
        return [(self._new_ids.get(line_id, line_id), ts, value) for line_id, ts, value in readings]


def soak(deployment, cluster, forwarder, count, seed):
    rng, began = random.Random(seed), time.monotonic()
    deployment.configure(deployment.topics.changelog, {"segment.ms": 5000, "min.cleanable.dirty.ratio": 0.1})
    # Every record is compared at the end, however long that takes.
    for topic in deployment.topics.incidents, deployment.topics.grouped_incidents:
        deployment.configure(topic, {"min.compaction.lag.ms": 86_400_000})
    kinds = list(Counter(MIX).elements())
    plan = [kind for _ in range(0, count, len(kinds)) for kind in rng.sample(kinds, len(kinds))][:count]
    faults, operator = Faults(deployment, cluster, forwarder, rng), Operator(deployment, seed)

    with deployment.feeding(feed := operator.polls(), pause=0.5):
        for number, kind in enumerate(plan, 1):
            getattr(faults, kind)()
            print(f"{number}/{count}: {kind} at {time.monotonic() - began:.0f} s", flush=True)
        faults.revive_broker()
    deployment.drain(600)
    # A worker that has just started must see other lines carry on before it takes any line for silent.
    for worker in faults.workers.values():
        worker.ready()
    deployment.publish(islice(feed, 10))
    deployment.check_incidents()
    for worker in faults.workers.values():
        worker.ready().stop()

    deployment.check()
    notified = forwarder.check()
    letters = [message.key() for message in read(deployment.connection, deployment.topics.dead_letters)]
    assert len(letters) == len(set(letters)) == operator.bad_records
    records = [record for line in deployment.expected_incidents.records.values() for record in line]
    silences = sum(record.kind == "no_data" for record in records)
    print(
        f"{sum(deployment.end_offsets()):,} records of {LINES:,} lines, "
        f"with {dict(operator.events)}, through {dict(Counter(plan))} in "
        f"{(time.monotonic() - began) / 60:.0f} minutes: {len(deployment.expected):,} alerts, "
        f"{len(records):,} records of incidents ({silences:,} of no_data) and "
        f"{operator.bad_records:,} dead letters, none lost, invented or repeated. "
        f"Every line's state matches. {notified}"
    )


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--faults", default=200)
@click.option("--seed", default=0, help="Fixes the readings and the faults, but not their timing.")
def main(faults, seed):
    folder = Path(tempfile.mkdtemp(prefix="npfocus-soak-"))
    print(f"The logs are in {folder}, which is kept if the soak fails.", flush=True)
    with (
        Cluster(folder / "kafka") as cluster,
        Deployment(
            Connection(cluster.brokers), Topics("soak", "readings", "alerts"), folder, 12
        ) as deployment,
        webhook() as server,
        Forwarder(deployment, server) as forwarder,
    ):
        soak(deployment, cluster, forwarder, faults, seed)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
