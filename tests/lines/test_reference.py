"""A line remembers its level for life. Readings are an hour apart, unless a test says otherwise."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import DAY, MINUTE, RULES, START, feed, poll, raised
from tests.lines.test_operator import MARKS

HOUR, MONTH = 60 * MINUTE, 30 * 24


def lived(*stretches, line=None):
    """The line, and the last record of each of its incidents."""
    line = line or Line("a", RULES)
    found = raised(feed(*stretches, interval=HOUR), Incident, line)
    return line, list({each.id: each for each in found}.values())


def ramp(readings, start, end):
    return readings, np.linspace(start, end, readings)


# Each leg of a path has a length in readings, a level in critical losses, and a way of getting there.
LEGS = st.tuples(
    st.sampled_from([1, 10, 100, 1000, 8000]),
    st.sampled_from([-1, 0, 0.3, 0.6, 0.9, 1.3, 1.8]),
    st.sampled_from(["step", "ramp", "ramp", "dark", "missing"]),
)


@settings(max_examples=200)
@given(
    st.sampled_from([5, 100, 3000]),
    st.lists(LEGS, max_size=5),
    st.sampled_from([1, 30, 1000, 20_000]),
    st.sampled_from([60, 900, 3600]),
    st.sampled_from([1, 3]),
    st.sampled_from([0, 0.4]),
    st.booleans(),
)
def test_any_path_to_twice_the_critical_loss_is_critical_and_stays_so(
    age, legs, last_readings, seconds, critical_db, cycle, adaptive
):
    parts, level = [np.zeros(age)], 0
    for readings, target, way in [*legs, (last_readings, 2, "ramp")]:
        start = level if way == "ramp" else target
        parts.append(np.linspace(start, target, readings + 1)[1:] + {"dark": inf, "missing": nan}.get(way, 0))
        level = target
    arrived = max(sum(map(len, parts)) + 3, 103 + sum((~np.isfinite(part)).sum() for part in parts))
    loss = critical_db * np.concatenate([*parts, np.full(103 + 40 * 86_400 // max(seconds, 900), 2)])
    times = seconds * np.arange(len(loss))
    values = 15 + loss + cycle * critical_db / 3 * np.sin(times * 2 * np.pi / 86_400)
    values += np.random.default_rng(0).normal(0, 0.03, len(loss))
    schedule = Schedule(Profile.built_in(tolerance=0.25, adaptive=adaptive))
    line, ts = Line("a", Rules(schedule, incidents=IncidentRules(critical_db))), START + 1000 * times

    line.scan(ts[:arrived], values[:arrived])
    [incident] = [each for each in line.open_incidents() if each.loss_db]
    later = [each for each in line.scan(ts[arrived:], values[arrived:]) if each.id == incident.id]
    assert {(each.status, each.severity) for each in (incident, *later)} == {("open", "critical")}


@pytest.mark.parametrize("db_a_month", [0.3, 0.6, 1.1])
def test_slow_creep_alerts_and_is_one_critical_incident_with_its_total_once_that_is_critical(db_a_month):
    readings = feed((MONTH, 0), ramp(round(7 / db_a_month * MONTH), 0, 7), interval=HOUR)
    first, *_, last = found = raised(readings, Incident)
    assert {(each.id, each.severity, each.episode.onset) for each in found} == {
        (first.id, "critical", "ageing")
    }
    assert poll(first.opened_at, HOUR) == pytest.approx((1 + 3 / db_a_month) * MONTH, rel=0.07)
    assert (last.loss_db, last.total_loss_db) == pytest.approx((7, 7), abs=0.4)
    assert raised(readings, Alert)[0].detected_at < first.opened_at


def test_a_quicker_creep_is_a_warning_first():
    first, *_ = raised(feed((MONTH, 0), ramp(MONTH, 0, 2.5), interval=HOUR), Incident)
    assert (first.kind, first.severity) == ("degraded", "warning")


def test_steps_that_time_has_accepted_add_up():
    line, (first, second) = lived((MONTH, 0), (MONTH, 1.8), (48, 3.6))
    assert (first.resolution, second.severity) == ("accepted", "critical")
    assert (second.loss_db, second.total_loss_db) == pytest.approx((1.8, 3.6), abs=0.1)
    assert (line.status().reference_db, line.status().total_loss_db) == pytest.approx((20, 3.6), abs=0.1)


def test_mending_the_last_step_resolves_although_the_earlier_ones_remain():
    _, (_, second) = lived((MONTH, 0), (MONTH, 2.4), (MONTH, 7), (24, 2.4))
    assert second.resolution == "recovered"


def test_time_accepts_what_remains_of_a_critical_loss_once_that_is_within_the_critical_loss():
    _, [incident] = lived((MONTH, 0), (MONTH, 6), (10 * 24, 2.3))
    assert incident.resolution == "accepted"


@pytest.mark.parametrize("days", [1, 9, 25])
def test_a_return_to_the_reference_is_no_lasting_loss(days):
    line, _ = lived((2 * MONTH, 0), (24 * days, -5), (9 * 24, 0))
    assert (line.open_incidents(), line.status().reference_db) == ((), pytest.approx(20, abs=0.1))


@pytest.mark.parametrize(("age", "better"), [(60, 30), (6, 8)])
def test_a_lower_level_is_the_reference_after_four_weeks_or_as_long_as_the_old_one_had(age, better):
    line, [incident] = lived((24 * age, 0), (24 * better, -5), (MONTH, 0))
    assert (incident.status, incident.severity) == ("open", "critical")
    assert line.status().reference_db == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize("command", ["accept", "reset"])
def test_an_operator_moves_the_reference(command):
    readings = feed((MONTH, 0), ramp(8 * MONTH, 0, 4), (3 * MONTH, 4), interval=HOUR)
    readings.insert(9 * MONTH, (readings[9 * MONTH][0], nan, MARKS[command]))
    line = Line("a", RULES)
    assert {each.id: each.resolution for each in raised(readings, Incident, line)}.popitem()[1] is not None
    assert (line.open_incidents(), line.status().reference_db) == ((), pytest.approx(24, abs=0.15))


def test_a_line_that_expires_and_returns_as_it_was_still_has_its_loss():
    line, _ = lived((MONTH, 0), (48, 6))
    line.expire()
    later = [(ts + 100 * DAY, value) for ts, value in feed((120, 6), interval=HOUR)]
    assert raised(later, Incident, line)[-1].total_loss_db == pytest.approx(6, abs=0.1)


def test_the_reference_of_a_line_that_was_born_at_the_foot_of_its_daily_cycle_is_its_mean():
    line = Line("a", RULES)
    raised(feed((5 * 1440, -np.cos(np.arange(5 * 1440) * 2 * np.pi / 1440))), line=line)
    assert line.status().reference_db == pytest.approx(20, abs=0.25)


@pytest.mark.parametrize(("swing_db", "incidents"), [(0, 1), (0.6, 0)])
def test_a_drift_within_the_daily_swing_has_no_incident(swing_db, incidents):
    drift = np.concatenate([np.zeros(MONTH), np.linspace(0, 0.6, 96), np.full(240, 0.6)])
    values = drift + swing_db * np.sin(np.arange(len(drift)) * 2 * np.pi / 24)
    assert len(lived((len(values), values))[1]) == incidents


def test_a_slight_loss_that_takes_the_total_to_the_critical_one_becomes_part_of_that():
    _, (slight, total) = lived((MONTH, 0), ramp(6 * MONTH, 0, 2.35), (48, 2.9), (48, 3.15))
    assert (slight.severity, slight.resolution) == ("warning", "merged")
    assert (total.severity, total.episode.onset) == ("critical", "ageing")


def test_the_weather_does_not_prolong_a_return_to_the_reference():
    line, [incident] = lived((2 * MONTH, 0), (10 * 24, -5), ramp(8 * 24, 0, 1.2))
    assert (incident.resolution, line.open_incidents()) == ("accepted", ())
