"""Silent lines, on twelve partitions that are read at any pace. A minute of readings is a poll."""

import asyncio
import random
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from npfocus_worker.lines.activity import TopicActivity
from npfocus_worker.lines.silence import Silence
from npfocus_worker.records.incident import decode_incident
from npfocus_worker.stream.silence import watch
from npfocus_worker.stream.silence.watch import ROUNDS_TO_ARRIVE, SilenceWatch
from tests.stream.test_partition import DAY, HOUR, MINUTE, RULES, START, Owner

LINES = range(10)


class Fleet:
    """Stands in for a worker and its brokers. Each line is alone on the partition of its number."""

    def __init__(self, monkeypatch):
        self.owners, self.unreachable = [Owner() for _ in range(12)], set()
        monkeypatch.setattr(watch, "FEW_LINES", 0)
        monkeypatch.setattr(watch, "EndOffsets", lambda *_: self)
        self.restart()

    def restart(self):
        for number, owner in enumerate(self.owners):
            owner.crash(RULES)
            owner.partition.number = number
        self.partitions = {number: owner.partition for number, owner in enumerate(self.owners)}
        self.activity = TopicActivity()
        self._watch = SilenceWatch(SimpleNamespace(connection=0, topics=SimpleNamespace(readings=0)), self)

    def of(self, numbers):
        return [
            None if number in self.unreachable else len(self.owners[number].records) for number in numbers
        ]

    def holds(self, _partition):
        return True

    def changing(self, _partition):
        return nullcontext()

    def publish(self, polls, lines=LINES, clock=lambda ts: ts, value=5.0, interval=MINUTE):
        for poll in polls:
            for line in lines:
                ts = START + poll * interval + line * 1000
                self.owners[line].publish(str(line), clock(ts), value, published_at=ts + 500)

    def run(self, lines=LINES, rounds=ROUNDS_TO_ARRIVE + 1, count=None, store=0):
        for line in lines:
            self.activity.add(*self.owners[line].read(count)[0])
        for _ in range(rounds):
            asyncio.run(self._watch.look())
        for owner in self.owners:
            owner.checkpoint(store)

    def incidents(self):
        outputs = [output for owner in self.owners for output in owner.incident_outputs if output.headers]
        return [decode_incident(output.value) for output in outputs]

    def story(self):
        return [(int(each.scope), each.kind, each.status) for each in self.incidents()]


def all_but(line):
    return [other for other in LINES if other != line]


@pytest.fixture
def fleet(monkeypatch):
    fleet = Fleet(monkeypatch)
    fleet.publish(range(20))
    fleet.run()
    return fleet


def test_a_silent_line_opens_once_through_takeovers_and_resolves_when_it_returns(fleet):
    for polls, expected in (range(20, 24), 0), (range(24, 26), 1), (range(26, 40), 1):
        fleet.publish(polls, all_but(3))
        fleet.run()
        assert fleet.story() == [(3, "no_data", "open")] * expected
        if expected:
            fleet.restart()
            fleet.run()
    assert list(fleet.partitions[3].incidents.open()) == [("no_data", "warning")]
    fleet.publish([40])
    fleet.run()
    opened, resolved = fleet.incidents()
    assert (resolved.id, resolved.resolved_at) == (opened.id, "2025-01-01T00:40:03.000Z")
    assert list(fleet.partitions[3].incidents.open()) == []


def test_a_collectors_outage_opens_nothing_and_leaves_nothing_waiting(fleet):
    for poll in range(80, 90):
        for line in LINES:
            fleet.publish([poll], [line])
            fleet.run(rounds=2)
    assert fleet.story() == []
    assert not any(partition.gaps for partition in fleet.partitions.values())


def test_a_partition_that_is_behind_or_out_of_reach_is_not_judged(fleet):
    fleet.unreachable = {4}
    fleet.publish(range(20, 100), all_but(4))
    fleet.run(all_but(3), rounds=20)
    fleet.unreachable = set()
    fleet.run(rounds=ROUNDS_TO_ARRIVE)
    fleet.publish(range(20, 100), [4])
    fleet.run()
    assert fleet.story() == []


def test_readings_that_are_on_their_way_have_time_to_arrive(fleet):
    fleet.publish(range(20, 100), all_but(3))
    fleet.run(rounds=ROUNDS_TO_ARRIVE)
    fleet.publish(range(20, 100), [3])
    fleet.run()
    assert fleet.story() == []


@pytest.mark.parametrize(
    "clock",
    [lambda ts: ts - HOUR, lambda ts: min(ts, START + 10 * MINUTE), lambda ts: ts + DAY],
    ids=["behind", "stuck", "ahead"],
)
def test_a_line_with_a_wrong_clock_is_silent_only_when_it_stops_reporting(monkeypatch, clock):
    fleet = Fleet(monkeypatch)
    for poll in range(50):
        fleet.publish([poll], all_but(3))
        fleet.publish([poll] * (poll < 40), [3], clock)
        fleet.run()
        if poll == 42:
            assert fleet.story() == []
    assert fleet.story() == [(3, "no_data", "open")]


@pytest.mark.parametrize(
    "clock",
    [
        lambda ts: START + 20 * MINUTE if ts < START + HOUR else ts,
        lambda ts: ts + 20 * DAY * (ts // MINUTE % 60 == 30),
    ],
    ids=["stuck and then right", "ahead once"],
)
def test_a_jump_of_a_reporting_lines_clock_is_no_gap(fleet, clock):
    fleet.publish(range(20, 80), all_but(3))
    fleet.publish(range(20, 80), [3], clock)
    fleet.run()
    assert fleet.story() == []


def test_a_fleets_backlog_that_comes_newest_first_opens_nothing(fleet):
    for poll in range(79, 19, -1):
        fleet.publish([79], clock=lambda ts, poll=poll: ts - (79 - poll) * MINUTE)
    fleet.publish(range(80, 90))
    fleet.run()
    assert fleet.story() == []


def test_a_gap_waits_through_a_takeover_for_partitions_that_are_behind(fleet):
    fleet.publish(range(20, 100), all_but(3))
    fleet.publish([*range(20, 30), *range(50, 60)], [3])
    fleet.publish(range(60, 100), [3], value=99.0)
    fleet.run([3], rounds=20)
    fleet.restart()
    fleet.run()
    assert fleet.story() == [*[(3, "dark", "open")] * 2, (3, "no_data", "resolved"), (3, "dark", "open")]


@pytest.mark.parametrize("seed", range(5))
def test_crashes_and_uneven_reading_never_invent_or_repeat_a_gap_or_disturb_a_line(monkeypatch, seed):
    """Each line has a gap of its own, and then all have one together. Pairs of lines share a partition."""
    rng, calm, troubled = random.Random(seed), Fleet(monkeypatch), Fleet(monkeypatch)
    for poll in [*range(250), *range(280, 300)]:
        for line in LINES:
            if not 0 <= poll - 20 * (line + 1) < 10:
                ts = START + poll * MINUTE
                calm.owners[line // 2].publish(str(line), ts, published_at=ts)
    for owner, other in zip(troubled.owners, calm.owners, strict=True):
        owner.records = other.records
    calm.run()
    while any(owner.partition.next_offset < len(owner.records) for owner in troubled.owners):
        troubled.run(rng.sample(range(5), 2), rng.randrange(3), rng.randint(1, 60), rng.choice([0, 0, 1]))
        if rng.random() < 0.1:
            troubled.restart()
    troubled.run()
    assert calm.story() == [(line, "no_data", "resolved") for line in LINES]
    found = troubled.incidents()
    assert 8 <= len(found) == len(set(found) & set(calm.incidents()))
    assert [owner.state() for owner in troubled.owners] == [owner.state() for owner in calm.owners]


def test_a_line_that_is_alone_on_its_partition_expires_too(fleet):
    for day in range(1, 34):
        fleet.publish([day], all_but(3), interval=DAY)
        fleet.run(store=1)
    assert [each.resolution for each in fleet.incidents() if each.scope == "3"] == [None, "expired"]
    assert [line for line in LINES if not fleet.partitions[line].lines] == [3]


def test_activity_is_bounded_and_keeps_what_was_added_last_however_old():
    recent, old = TopicActivity(1000), [START - DAY + poll * MINUTE for poll in range(6)]
    for times in *np.split(START + 1000 * np.arange(100_000), 100), np.array(old):
        recent.add(times, times)
    recent.merge()
    assert recent._kept.shape[1] <= 1000
    assert recent.carried_on(Silence(old[0], old[0] + 270_000, MINUTE), START)
