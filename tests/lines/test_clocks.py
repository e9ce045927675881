"""The three guarantees about old readings, missing values and wrong clocks. Each record has a Kafka time."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npfocus_worker.lines import Line
from npfocus_worker.records.extras import IN_SECONDS, OFF
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import DAY, MINUTE, RULES, START, feed, published, raised

HOUR = 60 * MINUTE
INTERVALS = st.sampled_from([10_000, MINUTE, 15 * MINUTE])
LIVES = st.lists(
    st.tuples(st.sampled_from([1, 2, 5, 40]), st.sampled_from([0, 0, 1.5, 6, -4, inf])),
    min_size=1,
    max_size=6,
)


def live(stretches, interval, rng):
    """Each record reaches Kafka a little after its reading was taken."""
    readings = feed((130, 0), *stretches, interval=interval)
    return [published(ts, value, at=ts + int(rng.uniform(0, 0.2) * interval)) for ts, value in readings]


def outcome(readings):
    line = Line("a", RULES)
    outputs, status = raised(readings, object, line), line.status()
    return outputs, status.readings, status.learnt, status.reference_db, status.state, status.max_db


@settings(max_examples=200)
@given(LIVES, INTERVALS, st.sampled_from(["history", "buffer", "shuffled", "trickle"]), st.integers(0, 1000))
def test_earlier_readings_change_nothing_while_live_ones_come(stretches, interval, kind, seed):
    rng = np.random.default_rng(seed)
    calm, troubled = live(stretches, interval, rng), []
    for poll, reading in enumerate(calm):
        troubled.append(reading)
        if poll < 3 or poll == len(calm) - 1 or rng.random() > (0.9 if kind == "trickle" else 0.05):
            continue
        ts, *_, at = reading
        count = int(rng.integers(1, 4 if kind == "trickle" else 300))
        ago = rng.choice([1, HOUR, 40 * DAY]) + interval * np.arange(count)[::-1]
        values = rng.choice([20, 26, inf, nan]) + rng.normal(0, 0.1, count)
        old = list(zip(ts - (rng.permutation(ago) if kind == "shuffled" else ago), values, strict=True))
        if kind == "buffer":
            old = [each[:2] for each in calm[max(poll - count, 0) : poll + 1]]
        # They come at once, or are spread over the time until the next poll.
        times = np.linspace(at, at + rng.choice([0, 0.75]) * interval, len(old)).astype(int)
        mark, limit = rng.choice([0, OFF]) * (kind != "buffer"), 19 if kind == "history" else nan
        troubled += [(*each, mark, limit, nan, time) for each, time in zip(old, times, strict=True)]
    assert outcome(troubled) == outcome(calm)


@settings(max_examples=150)
@given(
    LIVES,
    INTERVALS,
    st.sampled_from([-DAY, -90_000, 0, 1, 90_000, 3 * HOUR, 40 * DAY]),
    st.sampled_from([1, 3]),
    st.integers(0, 1000),
)
def test_a_second_collectors_missing_values_displace_no_real_one(stretches, interval, ahead, each_poll, seed):
    calm = live(stretches, interval, np.random.default_rng(seed))
    troubled = []
    for reading in calm:
        delays = interval * np.arange(each_poll) // each_poll
        troubled += [reading, *(published(reading[0] + ahead + d, nan, at=reading[-1] + d) for d in delays)]
    assert outcome(troubled) == outcome(calm)


# What each clock shows, given the true times and the time at which it went wrong.
CLOCKS = {
    "set back": lambda t, since, rng: t - rng.choice([5 * MINUTE, 3 * HOUR, 400 * DAY]),
    "set forward": lambda t, since, rng: t + rng.choice([HOUR, 40 * DAY, 9000 * DAY]),
    "fast and then corrected": lambda t, since, rng: t + 3 * HOUR * (t < rng.choice(t)),
    "frozen": lambda t, since, rng: np.full(len(t), since),
    "frozen in the past": lambda t, since, rng: np.full(len(t), START - DAY),
    "restarted in 1970": lambda t, since, rng: t - since,
    "slow": lambda t, since, rng: since + (t - since) // 1000,
    "racing": lambda t, since, rng: since + (t - since) * 60,
    "backwards": lambda t, since, rng: 2 * since - t,
    "random": lambda t, since, rng: t + rng.integers(-DAY, DAY, len(t)),
}


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=40)
@given(INTERVALS, st.integers(0, 60), st.sampled_from([0, 0.03]), st.integers(0, 1000))
def test_whatever_a_clock_does_a_cut_is_critical_within_three_readings_and_a_repair_resolves(
    clock, interval, before, noise, seed
):
    rng, wrong_from = np.random.default_rng(seed), 150
    cuts = [wrong_from + before, wrong_from + before + 120]
    readings = feed((cuts[0], 0), (20, inf), (100, 0), (20, inf), (100, 0), interval=interval, noise=noise)
    true_times, values = map(np.array, zip(*readings, strict=True))
    stamps = true_times.copy()
    stamps[wrong_from:] = CLOCKS[clock](true_times[wrong_from:], true_times[wrong_from], rng)
    line, states = Line("a", RULES), []
    for ts, value, at in zip(stamps, values, true_times, strict=True):
        line.update(*published(ts, value, at=at + 300))
        episodes = [each.episode for each in line.open_incidents() if not each.episode.ended_at]
        states.append({(each.kind, each.severity) for each in episodes})
    for cut in cuts:
        assert not any(states[cut - 1])
        assert all(state == {("dark", "critical")} for state in states[cut + 2 : cut + 20])
        assert not states[cut + 119]


def test_a_collector_that_dates_its_own_records_may_be_set_back_too():
    readings = feed((200, 0), (3, inf))
    stamps = [ts - 3 * HOUR * (poll >= 200) for poll, (ts, _) in enumerate(readings)]
    sent = [published(ts, value, at=ts + 40) for ts, (_, value) in zip(stamps, readings, strict=True)]
    assert raised(sent, Incident)[-1].severity == "critical"


def test_records_that_come_again_with_their_first_kafka_times_change_nothing():
    readings = [published(ts, value, at=ts + 40) for ts, value in feed((200, 0), (30, 6), (30, 0))]
    assert outcome(readings[:245] + readings[225:]) == outcome(readings)


def test_a_collector_that_sends_six_polls_at_a_time_may_be_set_back():
    readings = feed((300, 0), (18, inf), interval=10_000)
    sent = [
        published(ts - HOUR * (poll >= 300), value, at=START + (poll // 6 + 1) * MINUTE)
        for poll, (ts, value) in enumerate(readings)
    ]
    assert raised(sent, Incident)[-1].severity == "critical"


def test_a_recording_that_is_published_again_and_again_changes_nothing():
    readings = feed((200, 0), (30, inf), (100, 0))
    again = [published(*each, at=START + (400 + day) * DAY) for day in range(5) for each in readings]
    assert [each for each in raised(again, Incident) if each.kind == "dark"] == raised(readings, Incident)


def test_a_line_that_gets_nothing_but_old_readings_says_so_until_a_live_one_comes():
    readings = [published(ts, value, at=ts) for ts, value in feed((220, 0))]
    old = [published(START - DAY + n * MINUTE, 20, at=readings[199][0] + n * 1000) for n in range(1, 600)]
    found = raised(readings[:200] + old + readings[210:], Incident)
    assert [(each.kind, each.cause, each.status) for each in found] == [
        ("no_data", "clock", "open"),
        ("no_data", "clock", "resolved"),
    ]


def test_history_that_is_stamped_in_seconds_changes_nothing():
    readings = feed((200, 0), (30, 6))
    history = [(ts - 40 * DAY, nan, IN_SECONDS) for ts, _ in readings]
    assert outcome(readings[:215] + history + readings[215:]) == outcome(readings)


def test_a_file_whose_clock_is_frozen_has_each_cut_and_each_repair():
    readings = [(START, value) for _, value in feed((200, 0), (3, inf), (12, 0), (3, inf))]
    episodes = {each.episode.id: each.episode for each in raised(readings, Incident)}.values()
    assert [(each.severity, each.resolution) for each in episodes] == [
        ("critical", "recovered"),
        ("critical", None),
    ]
