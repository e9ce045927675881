"""Random histories of a plant, through the real lines, the grouping and the notifier.

The checks know only the true state of the plant, and nothing of the rules.
"""

import random
from itertools import groupby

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
# A fault is lasting if it goes on for this many polls, and critical beyond doubt from this much loss.
LASTING, CRITICAL_DB = 2 * DAY, 4


def time_of(poll):
    return START_MS // 1000 + poll * POLL


class Plant:
    """Each line's true loss at each poll. Infinity is no light."""

    def __init__(self, seed):
        self.rng, self.seed = random.Random(seed), seed
        self.loss = {line: np.zeros(POLLS) for line in FLEET}

    def cut(self):
        """It may spread, and its repair may leave some lines dark, or with more loss."""
        rng, start = self.rng, self.rng.randrange(HEALTHY, POLLS - 10)
        lines = rng.choice([*PONS, PONS[0] + PONS[1]])
        lines = rng.choice([lines, lines, rng.sample(lines, rng.randint(1, len(lines)))])
        spread, end = rng.choice([0, 0, 1, 4, 12]), start + rng.choice([6, 20, 60, 300])
        left_dark, splice = rng.choice([0, 0.1, 0.5]), rng.choice([0, 0, 1, 4])
        for line in lines:
            later = rng.choice([30, POLLS]) if rng.random() < left_dark else 0
            self.loss[line][start + rng.randint(0, spread) : end + later] = np.inf
            self.loss[line][end:] += splice

    def drift(self):
        start, polls = self.rng.randrange(HEALTHY, POLLS), self.rng.choice([1, 30, 300])
        loss = self.rng.choice([1, 4, 10]) * np.clip((np.arange(POLLS) - start) / polls, 0, 1)
        for line in self.rng.choice([self.rng.sample(FLEET, 1), self.rng.choice(PONS)]):
            self.loss[line] += loss

    def flap(self):
        """A loose connector, which may break in the end."""
        rng, start = self.rng, self.rng.randrange(HEALTHY, POLLS - DAY)
        period, end, size = (
            rng.choice([12, 24, DAY]),
            start + rng.randint(DAY, 4 * DAY),
            rng.choice([5, np.inf]),
        )
        polls, breaks = np.arange(POLLS), rng.random() < 0.5
        is_bad = (start <= polls) & np.where(polls < end, (polls - start) % period < period // 3, breaks)
        for line in rng.choice([rng.sample(FLEET, 1), rng.choice(PONS)]):
            self.loss[line][is_bad] += size

    def lasting_faults(self):
        """Each line, whether it is dark, and the first poll of a stretch for which that or a loss lasts."""
        for line, loss in self.loss.items():
            for state, polls in groupby(
                range(POLLS), lambda poll, db=loss: (db[poll] >= CRITICAL_DB, db[poll] == np.inf)
            ):
                if state[0] and len(stretch := list(polls)) > LASTING:
                    yield line, state[1], stretch[0]


def run(plant, restarts):
    """The collector takes a few seconds to read the lines. Restarts may come during a wait."""
    rng, forwarder, back_at = plant.rng, Forwarder(FLEET), 0
    lines = {line_id: Line(line_id, RULES) for line_id in FLEET}
    noise = np.random.default_rng(plant.seed).normal(20, 0.03, (POLLS, len(FLEET))).round(2)
    for poll in range(POLLS):
        time, records = time_of(poll), []
        forwarder.run_until(time)
        for number, (line_id, line) in enumerate(lines.items()):
            raised = line.update(1000 * time + 100 * number, noise[poll, number] + plant.loss[line_id][poll])
            records += [record for record in raised if isinstance(record, Incident)]
        forwarder.put(records)
        if forwarder.tracker and rng.random() < restarts * (10 if records else 1):
            lines = {name: Line.from_bytes(name, RULES, line.to_bytes()) for name, line in lines.items()}
            forwarder.run_until(time + rng.choice([1, WAIT + 1]))
            forwarder.stop()
            back_at = forwarder.now + rng.choice([5, 5, 5, POLL, 8 * POLL])
        if not forwarder.tracker and (back_at < time + POLL or poll == POLLS - 1):
            forwarder.run_until(back_at)
            forwarder.compact()
            forwarder.start()
    forwarder.run_until(forwarder.now + POLL)
    return forwarder


def believed(forwarder, time):
    """The pages of each incident that the person believes to be open at this time, with the incident."""
    latest = {incident.id: incident for at, incident in forwarder.published if at <= time}
    pages = {}
    for each in (sent for sent in forwarder.sent if sent.at <= time):
        pages.setdefault(each.incident.id, []).extend([each.incident] * each.is_page)
        if each.event == "resolved":
            del pages[each.incident.id]
    return [(latest[identity], own) for identity, own in pages.items()]


def random_plant(seed):
    plant = Plant(seed)
    for _ in range(plant.rng.randint(2, 6)):
        plant.rng.choice([plant.cut, plant.cut, plant.drift, plant.flap])()
    return plant


@pytest.mark.parametrize("seed", range(40))
def test_every_lasting_fault_is_paged_every_page_is_real_and_what_has_ended_never_changes(seed):
    plant = random_plant(seed)
    forwarder = run(plant, restarts=0.01 * (seed % 3))

    for line, is_dark, start in plant.lasting_faults():
        assert any(
            line in set(incident.line_ids) - set(incident.ended_line_ids)
            and any(page.kind == "dark" or not is_dark for page in pages)
            for incident, pages in believed(forwarder, time_of(start + LASTING))
        ), (line, is_dark, start)

    for sent in filter(lambda each: each.is_page, forwarder.sent):
        poll = int(sent.at - time_of(0)) // POLL
        assert any(
            plant.loss[line][max(poll - DAY, 0) : poll + 1].max() > 2 for line in sent.incident.line_ids
        )

    ended = {}
    for _, incident in forwarder.published:
        assert ended.get(incident.id, incident) == incident
        if incident.status == "resolved":
            ended[incident.id] = incident
    paged = {sent.incident.id for sent in forwarder.sent if sent.is_page}
    assert {ended[identity].severity for identity in paged & ended.keys()} <= {"critical"}

    mended = [line for line, loss in plant.loss.items() if not loss[-4 * DAY :].any()]
    for incident, _ in believed(forwarder, forwarder.now):
        assert set(incident.line_ids) - set(incident.ended_line_ids) - set(mended)


@pytest.mark.parametrize("seed", range(10))
def test_one_simple_cut_is_one_page_and_one_resolve_whenever_anything_restarts(seed):
    plant = Plant(seed)
    lines, start = plant.rng.choice(PONS), plant.rng.randrange(HEALTHY, 6 * DAY)
    # The cut may come while the collector is going through the lines.
    already_read, end = plant.rng.choice([0, 1, 2]), start + plant.rng.randint(20, 200)
    for number, line in enumerate(lines):
        plant.loss[line][start + (number < already_read) : end] = np.inf
    sent = run(plant, restarts=0.05).sent
    assert [each.event for each in sent] == ["opened", "resolved"]
    assert sent[1].incident.line_ids == tuple(sorted(lines))
