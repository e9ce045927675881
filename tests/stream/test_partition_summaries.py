"""From a partition's readings to what a reader of the summaries topic has."""

import json
import math
import time
from base64 import b64decode
from pathlib import Path

import pytest

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.records.reading import MAX_TS, MIN_TS, Reading, encode
from npfocus_worker.records.summary import HEARTBEAT_PREFIX, decode_summary
from npfocus_worker.stream.checkpoints.formats import decode_line
from npfocus_worker.stream.summaries.summaries import PartitionSummaries
from tests.console.summaries.samples import take_heartbeat
from tests.stream.test_partition import DAY, HOUR, MINUTE, RULES, START, Owner


class Publisher(Owner):
    def __init__(self):
        super().__init__()
        self.reader = Summaries()

    def crash(self, rules):
        super().crash(rules)
        self.summaries = PartitionSummaries(self.partition)

    def poll(self, ts, **values):
        for line, value in values.items():
            self.publish(line, ts, value)
        self.read()

    def write_urgent(self):
        self.checkpoint()
        keys = list(self.partition.turns.urgent)
        for key in keys:
            self.reader.take(key, self.summaries.summary(key))
        self.summaries.note_complete()
        take_heartbeat(self.reader, self.summaries.heartbeat(0))
        return sorted(map(bytes.decode, keys))


@pytest.fixture
def owner():
    owner = Publisher()
    for poll in range(144):
        owner.poll(START + poll * HOUR, a=20 + poll % 2 / 50, b=10 + poll % 2 / 50)
    owner.write_urgent()
    return owner


def test_a_fault_and_its_repair_each_show_at_their_first_reading(owner):
    def after(hour, value):
        owner.poll(START + hour * HOUR, a=value, b=10.01)
        assert owner.write_urgent() == ["a"]
        return owner.reader.line("a")

    assert (after(144, 24.0).latest_db, owner.reader.line("a").kind) == (24, None)
    for hour in range(145, 155):
        owner.poll(START + hour * HOUR, a=24.0)
    broken = after(155, 24.0)
    assert (broken.kind, broken.severity, broken.loss_db) == (
        "degraded",
        "critical",
        pytest.approx(4, abs=0.1),
    )
    assert broken.low_db < broken.level_db == pytest.approx(24, abs=0.1)
    assert after(156, 24.0).last_ts == START + 156 * HOUR
    assert after(157, 20.1).latest_db == 20.1


def test_a_steady_line_waits_its_turn_even_if_a_reading_is_missing(owner):
    owner.poll(START + 144 * HOUR, a=20.1, b=10.1)
    owner.poll(START + 145 * HOUR, a=math.nan, b=math.inf)
    assert owner.write_urgent() == ["b"]
    for hour in 146, 147:
        owner.poll(START + hour * HOUR, a=19.9)
        assert list(iter(owner.summaries.next_routine, None)) == [b"a"]


def test_a_port_that_is_off_has_no_level(owner):
    owner.publish("a", START)
    owner.records[-1].value = encode(Reading("a", START + 144 * HOUR, 33.0, off=True))
    owner.read()
    line = decode_summary(owner.summaries.summary(owner.summaries.next_routine()))
    assert (line.state, line.level_db, math.isnan(line.latest_db)) == ("off", None, True)


@pytest.mark.parametrize("ts", [MAX_TS, MIN_TS])
def test_a_clock_that_jumps_leaves_the_daily_levels_alone(owner, ts):
    owner.publish("a", ts, 20.01, published_at=START + 144 * HOUR)
    owner.read()
    days = owner.partition.lines[b"a"].line.recent.days()
    assert days[:6] == [(START + day * DAY, 20.01) for day in range(6)]


def test_recent_readings_and_daily_levels_survive_a_crash_and_leave_out_late_ones(owner):
    owner.poll(START + 144 * HOUR, a=20.1)
    owner.poll(START + 144 * HOUR, a=20.1)
    owner.poll(START + 100 * HOUR + MINUTE, a=33.0)
    owner.checkpoint()
    owner.crash(RULES)
    owner.read()
    owner.summaries.note_progress(len(owner.records), START)
    assert owner.write_urgent() == ["a", "b"]
    recent = RecentLevels.from_bytes(owner.reader.line("a").recent)
    assert recent.readings()[-2:] == [(START + 143 * HOUR, 20.02), (START + 144 * HOUR, 20.1)]
    assert recent.days() == [*((START + day * DAY, 20.01) for day in range(6)), (START + 6 * DAY, 20.1)]


@pytest.mark.parametrize("crashes", [False, True])
def test_a_retired_line_goes_even_if_its_worker_crashes_before_saying_so(owner, crashes):
    owner.publish("a", START)
    owner.records[-1].value = encode(Reading("a", START + 144 * HOUR, math.nan, command="retire"))
    owner.read()
    owner.checkpoint()
    if crashes:
        time.sleep(0.002)
        owner.crash(RULES)
        owner.read()
    owner.write_urgent()
    assert (list(owner.reader.lines()), owner.reader.line("a")) == (["b"], None)


def test_a_line_becomes_silent_once_it_is_overdue_and_no_longer_counts_as_watched(owner):
    def after(hour, value):
        owner.poll(START + hour * HOUR, b=value)
        assert owner.write_urgent() == ["b"]
        return owner.reader.state_of(owner.reader.line("a")), owner.reader.by_partition[0].lines

    assert [after(146, 12.0), after(149, 14.0)] == [("watching", 2), ("silent", 1)]


def test_a_reading_that_crosses_a_limit_shows_at_once_however_little_it_has_moved(owner):
    for hour, value in (144, 19.9), (145, 20.0), (146, 20.08):
        owner.publish("a", START)
        owner.records[-1].value = encode(Reading("a", START + hour * HOUR, value, max_db=20.05))
        owner.read()
        if hour == 145:
            owner.summaries.summary(b"a")
    assert list(owner.partition.turns.urgent) == [b"a"]


def test_dead_letters_are_no_readings_and_unread_records_show(owner):
    now = int(1000 * time.time())
    owner.summaries.note_progress(len(owner.records), now - 200_000)
    owner.poll(START, a=None)
    owner.summaries.note_progress(len(owner.records) + 5, now - 100_000)
    beat = owner.summaries.heartbeat(0)
    assert (beat.applied_at, beat.behind_ms >= 100_000) == (now - 200_000, True)


def test_the_first_formats_open():
    """The sample is never regenerated."""
    sample = json.loads(Path(__file__).with_name("summaries-format-1.json").read_text())
    stored, summaries = decode_line(b"a", b64decode(sample["stored_line"]), RULES), Summaries()
    summaries.take(b"a", b64decode(sample["summary"]))
    summaries.take(HEARTBEAT_PREFIX + b"0", b64decode(sample["heartbeat"]))
    line = summaries.line("a")
    assert (line.state, line.latest_db, summaries.by_partition[0].lines) == ("watching", 20.02, 2)
    for recent in stored.recent, RecentLevels.from_bytes(line.recent):
        assert recent.readings() == [(START + hour * HOUR, 20 + hour % 2 / 50) for hour in range(96, 144)]
        assert recent.days() == [(START + day * DAY, 20.01) for day in range(6)]
