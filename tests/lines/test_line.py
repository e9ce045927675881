import dataclasses
import zlib
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npfocus import Monitor, Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule

PROFILE = Profile.built_in(tolerance=0.25)
RULES = Rules(Schedule(PROFILE))
START, MINUTE, DAY = 1_735_689_600_000, 60_000, 86_400_000


def minutes(count):
    return START + MINUTE * np.arange(count)


def alerts(values, ts=None, rules=RULES):
    return Line("a", rules).scan(minutes(len(values)) if ts is None else ts, values)


def ms(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def test_a_change_says_when_how_far_and_which_way():
    [alert] = alerts([20.1] * 600 + [17.0] * 50)
    assert (alert.kind, alert.shift_db, alert.direction, alert.moved) == ("change", -3.1, "down", "level")
    assert (alert.changed_at, alert.changed_at_accuracy_ms) == ("2025-01-01T10:00:00.000Z", 0)
    assert ms(alert.detected_at) == START + (alert.reading - 1) * MINUTE
    assert (alert.before.median_db, alert.after.median_db, alert.profile_id) == (20.1, 17.0, PROFILE.id)
    assert alert.statistics.sum >= alert.statistics.threshold_sum == PROFILE.threshold_sum


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (0.3, lambda rng, noise: 0.3 * noise + 1, ("level", "up")),
        (0.2, lambda rng, noise: noise, ("spread", "up")),
        (2.0, lambda rng, noise: 0.2 * noise, ("spread", "down")),
        (0.1, lambda rng, noise: 0.1 * noise + 3 * (rng.random(600) < 0.15), ("tail", "up")),
        (0.1, lambda rng, noise: 0.1 * noise - 3 * (rng.random(600) < 0.15), ("tail", "down")),
    ],
)
def test_what_moved_is_usually_named(before, after, expected):
    found = []
    for rng in map(np.random.default_rng, range(40)):
        values = 20 + np.r_[rng.normal(0, before, 1000), after(rng, rng.normal(size=600))]
        found += [(alert.moved, alert.direction) for alert in alerts(values.round(1))[:1]]
    assert found.count(expected) >= 26, found


@pytest.mark.parametrize("seed", range(5))
def test_a_distant_onset_is_within_its_stated_accuracy(seed):
    rng = np.random.default_rng(seed)
    values = np.r_[rng.normal(0, 1, 30_000), rng.normal(0.1, 1, 30_000)]
    ts = START + rng.exponential(MINUTE, len(values)).astype(int).cumsum()
    rules = Rules(Schedule(Profile(150, 25)))
    change, alert = Monitor(rules.schedule.base).scan(values)[0], alerts(values, ts, rules)[0]
    age = ts[change.stopping_time - 1] - ts[change.changepoint]
    assert abs(ms(alert.changed_at) - ts[change.changepoint]) <= alert.changed_at_accuracy_ms <= age / 3
    assert alert.changed_at_accuracy_ms > 0
    assert ms(alerts(values, rules=rules)[0].changed_at) == START + change.changepoint * MINUTE


def test_missing_values_are_counted_and_skipped():
    values, line = np.array([20.0] * 300 + [23.0] * 20), Line("a", RULES)
    with_gaps = line.scan(np.repeat(minutes(320), 2), np.c_[np.full(320, np.nan), values].ravel())
    assert with_gaps == alerts(values) != []
    assert (line.status().readings, line.status().missing) == (320, 320)


@pytest.mark.parametrize("dark", [np.inf, 40.0, 99.0])
def test_an_outage_is_one_loss_and_one_restoration(dark):
    lost, restored = alerts([20.0] * 200 + [dark] * 500 + [np.nan, dark] + [20.0] * 200)
    assert (lost.kind, lost.reading, lost.before.median_db) == ("signal_lost", 201, 20)
    assert (restored.kind, restored.reading, restored.shift_db) == ("signal_restored", 702, 0)


def test_a_line_that_returns_at_another_level_has_changed():
    _, restored, change = alerts([20.0] * 200 + [np.inf] * 50 + [22.0] * 50)
    assert (change.kind, change.shift_db, change.changed_at) == ("change", 2, restored.detected_at)


def test_darkness_never_trains_a_baseline():
    line = Line("a", RULES)
    [lost] = line.scan(minutes(500), [45.0] * 500)
    assert (lost.before, line.state, line.status().probation_left) == (None, "dark", 100)
    assert [alert.kind for alert in line.scan(minutes(800)[500:], [20.0] * 300)] == ["signal_restored"]


def test_a_loss_straight_after_a_change_is_not_taken_for_an_unused_port():
    [change] = alerts([20.0] * 300 + [30.0] * 10)
    _, lost = alerts([20.0] * 300 + [30.0] * (change.reading - 300) + [np.inf])
    assert lost.before.median_db == 30


def test_equal_times_all_count_and_give_distinct_ids():
    found = alerts([20.0, np.inf] * 10, np.full(20, START))
    assert len({alert.id for alert in found}) == 19


def test_a_profile_applies_from_its_reading_time():
    deaf = Profile(1e6, 1e6, tolerance=0.25)
    rules = Rules(Schedule(deaf, [(START + 400 * MINUTE, PROFILE)]))
    [alert] = alerts([20.0] * 300 + [23.0] * 200, rules=rules)
    assert (alert.reading, alert.profile_id, ms(alert.changed_at)) == (401, PROFILE.id, START + 300 * MINUTE)


@pytest.mark.parametrize(
    ("adaptive", "tolerance", "incidents", "most"),
    [
        (False, 0, None, 3000),
        (True, 0.25, IncidentRules(), 4000),
        (True, 0, IncidentRules(), 5000),
        (False, 0.25, IncidentRules(), 6000),
    ],
)
def test_a_million_readings_fit_in_a_few_kb(adaptive, tolerance, incidents, most):
    rules = Rules(Schedule(Profile(200, 30, tolerance=tolerance, adaptive=adaptive)), incidents=incidents)
    rng, line = np.random.default_rng(0), Line("a", rules)
    assert line.scan(minutes(10**6) + rng.integers(0, 2000, 10**6), rng.normal(20, 1, 10**6)) == []
    assert len(line.to_bytes()) < most - 30  # and the changelog's envelope


STRETCHES = st.tuples(
    st.sampled_from([1, 5, 70, 300]),
    st.sampled_from([20, 20, 23, 17, np.inf, np.nan, -1e300]),
    st.sampled_from([0, 0, 0, -50 * MINUTE, 40 * DAY, -40 * DAY, 100 * DAY]),
)


def series(stretches):
    values = np.concatenate([np.full(length, level, float) for length, level, _ in stretches])
    ts = minutes(len(values)) + np.concatenate([np.full(length, jump) for length, _, jump in stretches])
    return ts, (values + np.random.default_rng(0).normal(0, 0.2, len(values))).round(1)


@settings(max_examples=60)
@given(st.lists(STRETCHES, min_size=1, max_size=7), st.booleans(), st.booleans())
def test_saving_at_every_reading_changes_nothing(stretches, adaptive_first, adaptive_later):
    later = Profile(50, 9, m=5, probation=30, adaptive=adaptive_later)
    first = dataclasses.replace(PROFILE, adaptive=adaptive_first)
    rules = Rules(Schedule(first, [(START + 200 * MINUTE, later)]), incidents=IncidentRules(accept_days=0.1))
    whole, line, found = Line("a", rules), Line("a", rules), []
    for ts, value in zip(*series(stretches), strict=True):
        found += line.update(ts, value)
        line = Line.from_bytes("a", rules, line.to_bytes())
    assert found == whole.scan(*series(stretches))
    assert (line.to_bytes(), line.status()) == (whole.to_bytes(), whole.status())


@pytest.mark.parametrize("adaptive", [False, True])
def test_nonsense_with_a_valid_checksum_is_refused_or_harmless(adaptive):
    rules = Rules(Schedule(dataclasses.replace(PROFILE, adaptive=adaptive)), incidents=IncidentRules())
    rng, line = np.random.default_rng(0), Line("a", rules)
    line.scan(*series([(300, 20, 0), (400, 23, 0)]))
    blob, refused = line.to_bytes(), 0
    for _ in range(2000):
        body = np.frombuffer(blob[:-4], np.uint8).copy()
        body[rng.integers(len(body) - 1200, len(body), 2)] = rng.integers(0, 256, 2)
        loaded = None
        with suppress(ValueError):
            loaded = Line.from_bytes("a", rules, body.tobytes() + zlib.crc32(body).to_bytes(4, "little"))
        refused += loaded is None
        if loaded:
            loaded.scan(minutes(720)[700:], [np.inf] + [30.0] * 19)
            assert loaded.status().line_id == "a"
    assert refused > 100
