"""What holds for every line, whatever it usually does, however often it is polled, and whatever its past."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fleet.lines import BEHAVIOURS, healthy_readings
from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import RULES, START

HOUR, DAY = 3600, 86_400

# Each is a number of readings, a level, the noise and the size of a cycle.
PAST = st.tuples(
    st.sampled_from([1, 3, 20, 150, 3000]),
    st.sampled_from([15, 15, 15, 12, 17, 22, inf, nan]),
    st.sampled_from([0, 0.05, 1, 3]),
    st.sampled_from([0, 0.5, 5]),
)


@settings(max_examples=300)
@given(
    st.lists(PAST, max_size=6),
    st.sampled_from([10, 60, 900]),
    st.sampled_from([0.5, 3]),
    st.sampled_from([0, 0.25, 2]),
    st.sampled_from([17, 1e9]),
    st.booleans(),
    st.integers(0, 100),
)
def test_three_readings_twice_the_critical_loss_above_all_earlier_levels_are_critical(
    past, seconds, critical_db, tolerance, threshold, adaptive, seed
):
    """The line's normal level is one that it has had, so it is no higher than the highest of those."""
    rng, past = np.random.default_rng(seed), [(100, 15, *past[0][2:]) if past else (100, 15, 0, 0), *past]
    stretches = [
        level + size * np.sin(np.arange(n) / 15) + rng.normal(0, sd, n) for n, level, sd, size in past
    ]
    values = np.concatenate(stretches).clip(max=50)
    fault = values[values < 50].max() + 2 * critical_db + rng.uniform(0.001, 1, 3)
    profile = Profile(10 * threshold, threshold, tolerance=tolerance, adaptive=adaptive)
    line = Line("a", Rules(Schedule(profile), 50, incidents=IncidentRules(critical_db)))
    line.scan(START + 1000 * seconds * np.arange(len(values) + 3), np.concatenate([values, fault]))
    assert "critical" in [incident.severity for incident in line.open_incidents()]


@settings(max_examples=200)
@given(st.sampled_from([10, 60, 900]), st.sampled_from([100, 500, 6000]), PAST, st.integers(0, 100))
def test_no_habit_hides_three_readings_twice_the_critical_loss_above_the_learnt_level(
    seconds, age, habit, seed
):
    """Here the line itself often goes further than the fault does."""
    _, _, sd, size = habit
    values = 15 + size * np.sin(np.arange(age) / 2) + np.random.default_rng(seed).normal(0, sd, age)
    times, line = START + 1000 * seconds * np.arange(age + 3), Line("a", RULES)
    line.scan(times[:age], values)
    normal = max([line.status().learnt.level_db, *(i.level_before_db for i in line.open_incidents())])
    line.scan(times[age:], [normal + 6.3] * 3)
    assert "critical" in [incident.severity for incident in line.open_incidents()]


def flapping(rng, since):
    return 5.0 * (since % (3 * HOUR) < HOUR)


# What each fault adds, given the seconds since it began; how long it has; and the incident that is then open.
FAULTS = {
    "a step of 2 dB": (lambda rng, since: 2, 6 * HOUR, ("degraded", "warning")),
    "a step of 7 dB": (lambda rng, since: 7, 0, ("degraded", "critical")),
    "a bend": (lambda rng, since: 5 * np.minimum(since / (3 * HOUR), 1), 6 * HOUR, ("degraded", "critical")),
    "noise": (lambda rng, since: rng.normal(0, 0.9, len(since)), 2 * DAY, ("noisy", "warning")),
    "flapping": (flapping, 14 * HOUR, ("flapping", "critical")),
    "a cut": (lambda rng, since: inf, 0, ("dark", "critical")),
}


@pytest.mark.parametrize("seconds", [10, 60, 300, 900])
@pytest.mark.parametrize("behaviour", BEHAVIOURS, ids=lambda behaviour: behaviour.__name__)
def test_each_behaviour_is_quiet_and_then_shows_each_fault_at_each_interval(behaviour, seconds):
    times, [healthy] = healthy_readings(behaviour, np.random.default_rng(0), 1, seconds, 18)
    start, ts = 16 * DAY // seconds, START + (1000 * times).astype(np.int64)
    line = Line("a", RULES)
    events = line.scan(ts[:start], healthy[:start])
    assert {each.kind for each in events if isinstance(each, Incident)} <= {"no_data"}
    found = {}
    for name, (added, allowed, _) in FAULTS.items():
        later, copy = (
            slice(start, start + max(allowed // seconds, 5)),
            Line.from_bytes("a", RULES, line.to_bytes()),
        )
        copy.scan(ts[later], healthy[later] + added(np.random.default_rng(1), times[later] - times[start]))
        found[name] = [(incident.kind, incident.severity) for incident in copy.open_incidents()]
    assert found == {name: [expected] for name, (_, _, expected) in FAULTS.items()}


@pytest.mark.parametrize("seconds", [10, 120, 900])
def test_a_repair_of_a_cycling_line_is_accepted_at_any_interval_so_that_a_later_loss_shows(seconds):
    times = np.arange(0, 15 * DAY, seconds)
    added = 0.5 * np.sin(2 * np.pi * times / DAY) - 4 * (times > 10 * DAY) + 3.5 * (times > 14.5 * DAY)
    line = Line("a", RULES)
    line.scan(
        START + 1000 * times, (20 + added + np.random.default_rng(0).normal(0, 0.04, len(times))).round(1)
    )
    [incident] = line.open_incidents()
    assert (incident.severity, incident.loss_db) == ("critical", pytest.approx(3.5, abs=0.5))
