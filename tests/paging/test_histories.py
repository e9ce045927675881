"""Random histories of a plant, through the real lines, the grouping and the notifier."""

import random
from typing import NamedTuple

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.incident import Incident
from tests.grouping.samples import START_MS, pon
from tests.paging.forwarding import WAIT, Forwarder

RULES = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())
PONS = [pon(f"olt{number // 2}/pon{number}", size) for number, size in enumerate([16, 8, 12])]
FLEET = [line for lines in PONS for line in lines]
POLL, DAY = 900, 96
HEALTHY, POLLS = 2 * DAY, 10 * DAY
LONGEST_WAIT = 4 * WAIT


class Plant:
    """Each line's attenuation at each poll."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        noise = np.random.default_rng(seed).normal(20, 0.03, (len(FLEET), POLLS)).round(2)
        self.values = dict(zip(FLEET, noise, strict=True))

    def cut(self):
        """It may spread, and its repair may leave some lines dark, or with more loss."""
        rng, start = self.rng, self.rng.randrange(HEALTHY, POLLS - 10)
        lines = rng.choice([*PONS, PONS[0] + PONS[1]])
        lines = rng.choice([lines, lines, rng.sample(lines, rng.randint(1, len(lines)))])
        spread, end = rng.choice([0, 0, 1, 4, 12]), start + rng.choice([6, 20, 60, 200])
        left_dark, splice = rng.choice([0, 0.1, 0.5]), rng.choice([0, 0, 1, 4])
        for line in lines:
            later = rng.choice([30, POLLS]) if rng.random() < left_dark else 0
            self.values[line][start + rng.randint(0, spread) : end + later] = np.inf
            self.values[line][end:] += splice

    def drift(self):
        start, polls = self.rng.randrange(HEALTHY, POLLS), self.rng.choice([1, 30, 300])
        loss = self.rng.choice([1, 4, 10]) * np.clip((np.arange(POLLS) - start) / polls, 0, 1)
        for line in self.rng.choice([self.rng.sample(FLEET, 1), self.rng.choice(PONS)]):
            self.values[line] += loss

    def sleep(self):
        values, polls = self.values[self.rng.choice(FLEET)], self.rng.randint(20, 40)
        for night in range(HEALTHY + self.rng.randrange(DAY), POLLS, DAY):
            values[night : night + polls] = np.inf


class Run(NamedTuple):
    forwarder: Forwarder
    records: list
    """Each with the time at which it was written."""
    down: list
    """The starts and ends of the times for which the forwarder was down."""


def run(plant, restarts):
    """The collector takes a few seconds to read the lines. Restarts may come during a wait."""
    rng, forwarder, written, down = plant.rng, Forwarder(FLEET), [], []
    lines = {line_id: Line(line_id, RULES) for line_id in FLEET}
    for poll in range(POLLS):
        time, records = START_MS // 1000 + poll * POLL, []
        forwarder.run_until(time)
        if forwarder.tracker and forwarder.changes and time - forwarder.changes[-1][0] < POLL:
            check_what_fires(forwarder, lines.values())
        for number, (line_id, line) in enumerate(lines.items()):
            raised = line.update(1000 * time + 100 * number, plant.values[line_id][poll])
            records += [record for record in raised if isinstance(record, Incident)]
        forwarder.write(records)
        written += [(time, record) for record in records]
        if forwarder.tracker and rng.random() < restarts * (10 if records else 1):
            lines = {name: Line.from_bytes(name, RULES, line.to_bytes()) for name, line in lines.items()}
            forwarder.run_until(time + rng.choice([1, WAIT + 1]))
            forwarder.stop()
            down.append((forwarder.now, forwarder.now + rng.choice([5, 5, 5, POLL, 8 * POLL])))
        if not forwarder.tracker and (down[-1][1] < time + POLL or poll == POLLS - 1):
            forwarder.run_until(down[-1][1])
            forwarder.compact()
            forwarder.start()
    forwarder.run_until(forwarder.now + POLL)
    return Run(forwarder, written, down)


def check_what_fires(forwarder, lines):
    """Once the waits are over, every open incident of a line is in one that fires, and nothing else fires."""
    latest = {each.subject: each.event for _, each in forwarder.sent}
    shown = [each for each in forwarder.tracker.current() if each.incident.status == "open"]
    assert {each.incident.id for each in shown} == {key for key in latest if latest[key] != "resolved"}
    in_trouble = {member.id for each in shown for member in each.members if member.status == "open"}
    assert in_trouble == {each.id for line in lines for each in line.open_incidents()}


@pytest.mark.parametrize("seed", range(10))
def test_one_simple_cut_is_one_page_and_one_resolve_whenever_anything_restarts(seed):
    plant = Plant(seed)
    lines, start = plant.rng.choice(PONS), plant.rng.randrange(HEALTHY, 6 * DAY)
    # The cut may come while the collector is going through the lines.
    already_read, end = plant.rng.choice([0, 1, 2]), start + plant.rng.randint(20, 200)
    for number, line in enumerate(lines):
        plant.values[line][start + (number < already_read) : end] = np.inf
    sent = [each for _, each in run(plant, restarts=0.05).forwarder.sent]
    assert [each.event for each in sent] == ["opened", "resolved"]
    assert sent[1].incident.line_ids == tuple(sorted(lines))
