import json
import math
import random
from dataclasses import replace
from operator import attrgetter
from types import SimpleNamespace

import pytest

from npfocus import Profile
from npfocus_worker.kafka.names import Topics
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.alert import Alert, decode_alert
from npfocus_worker.records.reading import Reading, encode, encode_reading
from npfocus_worker.stream.checkpoints.formats import (
    BOOKMARK_KEY,
    Bookmark,
    TopicIdentity,
    decode_bookmark,
    decode_line,
)
from npfocus_worker.stream.partitions import incident_records
from npfocus_worker.stream.partitions.partition import Partition

START, MINUTE, HOUR, DAY = 1_735_689_600_000, 60_000, 3_600_000, 86_400_000
PUBLISHED_AT = START + 1000 * DAY
RULES = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())


class Owner:
    """A partition, with a list for its readings and a dict for its changelog."""

    def __init__(self, rules=RULES, max_lines=100):
        self.records, self.changelog, self.outputs, self.max_lines = [], {}, [], max_lines
        self.incident_topics, self.incident_outputs = "ids", []
        self.crash(rules)

    def crash(self, rules):
        saved = decode_bookmark(self.changelog[BOOKMARK_KEY]) if self.changelog else None
        self.partition = Partition(
            Topics("a", "r", "o"), 0, rules, saved or Bookmark(topic=TopicIdentity("", 1))
        )
        self.partition.saved = saved
        for key in self.changelog.keys() - {BOOKMARK_KEY}:
            self.partition.restore(key, decode_line(key, self.changelog[key], rules))

    def publish(self, line, ts, value=5.0, published_at=PUBLISHED_AT):
        record = {"key": line.encode(), "value": value and encode_reading(line, ts, value)}
        self.records.append(SimpleNamespace(offset=len(self.records), timestamp=published_at, **record))

    def tell(self, line, ts, **fields):
        self.publish(line, ts)
        self.records[-1].value = encode(Reading(line, ts, math.nan, **fields))

    def read(self, count=None):
        """A fetch begins with a whole batch, and so may begin early."""
        start = self.partition.next_offset
        end = len(self.records) if count is None else min(start + count, len(self.records))
        room = self.max_lines - len(self.partition.lines)
        return self.partition.apply(self.records[max(start - 3, 0) : end], end, room)

    def checkpoint(self, oldest=0):
        if taken := self.partition.checkpoint(oldest, self.incident_topics):
            for output in taken.outputs:
                is_alert_or_dead_letter = output.topic in ("o", "a-dead-letters")
                (self.outputs if is_alert_or_dead_letter else self.incident_outputs).append(output)
            self.changelog = {
                key: value for key, value in (self.changelog | dict(taken.records())).items() if value
            }
            self.partition.saved = taken.bookmark
        return taken

    def lines_after(self, **times):
        for line, ts in times.items():
            self.publish(line, ts)
        self.read()
        self.checkpoint()
        stored = {key: self.changelog[key] for key in self.changelog.keys() - {BOOKMARK_KEY}}
        return {key.decode() for key, value in stored.items() if not decode_line(key, value, RULES).expired}

    def topic(self, name, key):
        """The values that were written for a line, on the incidents topic or the known-lines topic."""
        outputs = [each for each in self.incident_outputs if (each.topic, each.key) == (f"a-{name}", key)]
        return [output.value and json.loads(output.value) for output in outputs]

    def state(self):
        lines = {k: (e.line.to_bytes(), e.heard_at) for k, e in self.partition.lines.items()}
        return self.partition.clock, lines, self.partition.expired


@pytest.mark.parametrize("seed", range(10))
def test_output_and_state_depend_on_no_fetch_checkpoint_or_crash(seed):
    """Among bad records, lines step, go dark, expire, are given commands, and meet the cap."""
    rng, rules = random.Random(seed), replace(RULES, expire_days=0.1)
    calm, troubled = Owner(rules, max_lines=6), Owner(rules, max_lines=6)
    levels, silent = [10.0] * 8, [False] * 8
    for poll in range(1500):
        for line in range(8):
            silent[line] ^= rng.random() < 0.004
            levels[line] += 3 * (rng.random() < 0.005)
            value = rng.choices([levels[line] % 20 + 1 + rng.gauss(0, 0.1), 99.0, None], [300, 1, 1])[0]
            if not silent[line]:
                calm.publish(f"line-{line}", START + poll * 10 * MINUTE, value)
            if rng.random() < 0.005:
                told = [
                    {"off": True},
                    {"max_db": 12.0},
                    *({"command": each} for each in ("accept", "reset", "retire")),
                ]
                calm.tell(f"line-{line}", START + poll * 10 * MINUTE, **rng.choice(told))
    troubled.records = calm.records
    calm.read()
    calm.checkpoint()

    replayed = 0
    while troubled.partition.next_offset < len(calm.records):
        troubled.read(rng.randint(1, 60))
        if rng.random() < 0.5:
            troubled.checkpoint(rng.choice([0, 0, 1, 3]))
        if rng.random() < 0.1:
            troubled.crash(rules)
            replayed += troubled.partition.position - troubled.partition.next_offset
    troubled.checkpoint()
    assert replayed > 500
    assert {output.topic for output in calm.outputs} == {"o", "a-dead-letters"}
    assert troubled.outputs == calm.outputs
    assert {output.topic for output in calm.incident_outputs} == {"a-incidents", "a-known-lines", "a-history"}
    # Lines that expire together do so in no particular order.
    by_line = attrgetter("key")
    assert sorted(troubled.incident_outputs, key=by_line) == sorted(calm.incident_outputs, key=by_line)
    assert troubled.state() == calm.state()


def test_a_replay_under_other_rules_repeats_nothing_and_sends_what_is_new():
    owner = Owner()
    for poll in range(20):
        owner.publish("cut", START + poll * MINUTE, 99.0 if poll >= 10 else 5.0)
        owner.publish("dim", START + poll * MINUTE, 35.0 if poll >= 10 else 5.0)
        owner.read()
        owner.checkpoint()
    for _ in range(2):
        owner.crash(replace(RULES, dark_level=30))
        owner.read()
        owner.checkpoint()
    assert [(output.key, json.loads(output.value)["kind"]) for output in owner.outputs] == [
        (b"cut", "signal_lost"),
        (b"dim", "signal_lost"),
    ]


def test_a_quiet_line_is_stored_when_new_and_then_only_in_its_turn():
    owner = Owner()
    assert owner.lines_after(a=START, b=START) == {"a", "b"}
    assert owner.checkpoint() is None
    for line in "ba":
        owner.publish(line, START + MINUTE)
    owner.read()
    assert [key for key, _ in owner.checkpoint().records()] == [BOOKMARK_KEY]
    assert [key for key, _ in owner.checkpoint(oldest=1).records()] == [b"b", BOOKMARK_KEY]
    assert owner.partition.saved.replay_from == 3


def test_a_silent_line_expires_a_day_after_its_time():
    owner = Owner()
    owner.lines_after(a=START, b=START)
    held = [owner.lines_after(a=START + day * DAY) for day in range(1, 33)]
    assert held == [{"a", "b"}] * 31 + [{"a"}]


def test_an_expired_line_leaves_the_topics_and_the_cap_and_is_forgotten_after_a_year():
    owner = Owner(max_lines=3)
    for poll in range(10):
        owner.publish("lit", START + poll * MINUTE)
        owner.publish("unused", START + poll * MINUTE, 99.0)

    def run_to(days):
        for day in days:
            owner.lines_after(other=START + day * DAY)
            owner.crash(RULES)

    run_to(range(33))
    assert [record["resolution"] for record in owner.topic("incidents", b"lit")] == ["expired"]
    assert owner.topic("known-lines", b"lit") == [{"schema_version": 1, "line_id": "lit"}, None]
    assert owner.topic("known-lines", b"unused") == []
    assert owner.lines_after(b=START, c=START) == {"other", "b", "c"}
    assert (b"unused" in owner.changelog, len(owner.changelog[b"lit"]) < 300) == (False, True)
    run_to(range(33, 390))
    assert (owner.topic("incidents", b"lit")[1:], b"lit" in owner.changelog) == ([None], True)
    run_to(range(390, 400))
    assert b"lit" not in owner.changelog


@pytest.mark.parametrize("levels", [[99.0, 5.0], [5.0, 99.0], [9.0, 9.0, 99.0]])
def test_a_line_that_returns_after_its_expiry_gives_a_backtests_alerts(levels):
    owner, offline = Owner(), Line("a", RULES)
    before = [(START + poll * MINUTE, 5.0) for poll in range(200)]
    after = [(START + 40 * DAY + poll * MINUTE, level) for poll, level in enumerate(levels)]
    for reading in before:
        owner.publish("a", *reading)
    assert [owner.lines_after(other=START + day * DAY) for day in range(40)][-1] == {"other"}
    owner.crash(RULES)
    for reading in after:
        owner.publish("a", *reading)
    assert owner.lines_after() == {"a", "other"}
    alerts = [decode_alert(output.value) for output in owner.outputs]
    expected = [each for each in offline.scan(*zip(*before, *after, strict=True)) if isinstance(each, Alert)]
    assert [alert.id for alert in alerts] == [alert.id for alert in expected]
    assert alerts[0].before is not None
    assert "dark" in [record and record["kind"] for record in owner.topic("incidents", b"a")]
    assert [bool(record) for record in owner.topic("known-lines", b"a")] == [True, False, True]


def test_topics_that_were_created_again_are_put_right_in_pieces_even_across_a_crash(monkeypatch):
    monkeypatch.setattr(incident_records, "LINES_PER_CHECKPOINT", 2)
    owner = Owner()

    def poll(number, **levels):
        for line, level in levels.items():
            owner.publish(line, START + number * MINUTE, level)
        owner.lines_after()

    poll(0, repaired=5.0, cut=5.0)
    poll(1, repaired=99.0, cut=5.0)
    for number in range(2, 20):
        poll(number, repaired=5.0, cut=99.0, new=5.0)
    owner.incident_topics = "new ids"
    owner.checkpoint()
    owner.crash(RULES)
    owner.incident_outputs = []
    assert [bool(owner.checkpoint()) for _ in range(3)] == [True, True, False]
    assert owner.topic("incidents", b"repaired") == [None]
    assert [record["status"] for record in owner.topic("incidents", b"cut")] == ["open"]
    assert [len(owner.topic("known-lines", key)) for key in (b"repaired", b"cut", b"new")] == [1, 1, 1]


def test_the_history_gets_each_episode_once_as_it_ends_even_across_crashes():
    owner = Owner()
    for number in range(400):
        owner.publish("a", START + number * MINUTE, 99.0 if number < 200 and number % 40 >= 30 else 5.0)
        owner.lines_after()
        owner.crash(RULES)
    assert [(each["status"], each["episode"]["number"]) for each in owner.topic("history", b"a")] == [
        ("resolved", number) for number in range(1, 6)
    ]


@pytest.mark.parametrize(
    "clock",
    [lambda day: START + (day - 40) * DAY, lambda day: 0, lambda day: START - day * DAY, lambda day: 10**14],
    ids=["behind", "stopped", "backwards", "ahead"],
)
def test_a_line_that_keeps_reporting_is_never_expired_whatever_its_clock(clock):
    owner = Owner()
    owner.lines_after(gone=START)
    for day in range(40):
        for line, ts in ("right", START + day * DAY), ("wrong", clock(day)):
            owner.publish(line, ts, published_at=START + day * DAY)
            assert day == 0 or owner.lines_after() >= {"right", "wrong"}
    assert owner.partition.lines.keys() == {b"right", b"wrong"}
    assert owner.partition.states()["silent"] == 0


def test_a_jump_of_every_clock_does_not_expire_a_line_that_is_polled_less_often():
    owner = Owner()
    owner.lines_after(often=0, seldom=0)
    for hour in range(100):
        assert owner.lines_after(often=START + hour * HOUR) == {"often", "seldom"}


@pytest.mark.parametrize("right_at_first", [0, 20])
def test_a_time_in_seconds_is_a_dead_letter_and_its_line_says_so_until_it_is_right(right_at_first):
    owner = Owner()
    for poll in range(40):
        ts = START + poll * MINUTE
        owner.lines_after(a=ts // 1000 if right_at_first <= poll < 30 else ts)
    reasons = [json.loads(output.value)["reason"] for output in owner.outputs]
    assert ["in Unix seconds" in reason for reason in reasons] == [True] * (30 - right_at_first)
    assert [(each["kind"], each["cause"], each["status"]) for each in owner.topic("incidents", b"a")] == [
        ("no_data", "clock", "open"),
        ("no_data", "clock", "resolved"),
    ]


def test_a_span_past_the_dark_level_is_reported_once_and_an_unused_port_or_a_cut_is_not(caplog):
    def feed(rules):
        owner = Owner(rules)
        for poll in range(3):
            for line, value in {
                "unused": 40.0,
                "cut": 42.3 if poll else 5.0,
                "span": 42.1 + poll / 10,
            }.items():
                owner.publish(line, START + poll * MINUTE, value)
        owner.read()
        return owner.partition.states()

    assert feed(RULES)["dark"] == 3
    [record] = caplog.records
    assert (record.line_id, record.message.endswith("--dark-level 55.")) == ("span", True)
    assert feed(replace(RULES, dark_level=55))["dark"] == 0
