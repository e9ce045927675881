"""One line's incidents."""

import dataclasses
from math import inf, nan

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Schedule
from npfocus_worker.lines.activity import Activity
from npfocus_worker.lines.silence import Gap
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import DAY, MINUTE, RULES, START, feed, poll, raised

QUARTER = 15 * MINUTE
PLAIN = dataclasses.replace(RULES, schedule=Schedule(Profile.built_in(tolerance=0.25)))
either_profile = pytest.mark.parametrize("rules", [RULES, PLAIN], ids=["adaptive", "plain"])


def records(*stretches, rules=RULES, **options):
    return raised(feed(*stretches, **options), Incident, Line("a", rules))


def at_the_end(*stretches, **options):
    return list({record.id: record for record in records(*stretches, **options)}.values())


def noise(readings, size):
    return readings, np.random.default_rng(1).normal(0, size, readings)


@either_profile
@pytest.mark.parametrize(("loss", "severity"), [(1, "warning"), (6, "critical")])
def test_a_loss_is_an_incident_until_it_is_repaired(rules, loss, severity):
    first, *_, last = found = records((500, 0), (300, loss), (100, 0), rules=rules)
    assert (first.kind, first.status, first.severity, poll(first.began_at)) == (
        "degraded",
        "open",
        severity,
        500,
    )
    assert (first.loss_db, first.level_before_db) == (
        pytest.approx(loss, abs=0.1),
        pytest.approx(20, abs=0.05),
    )
    assert {(record.id, record.status) for record in found[:-1]} == {(first.id, "open")}
    assert (last.id, last.resolution, last.loss_db) == (first.id, "recovered", pytest.approx(loss, abs=0.1))
    assert 800 <= poll(last.resolved_at) <= 805


@either_profile
def test_a_dip_resolves_even_if_its_end_raises_no_alert(rules):
    [incident] = at_the_end((3000, 0), (3, 5), (20, 0), rules=rules)
    assert (incident.kind, incident.status) == ("degraded", "resolved")


@either_profile
def test_the_loss_is_the_total_and_a_partial_repair_does_not_end_it(rules):
    found = records((500, 0), (200, 2), (200, 5), (200, 1.5), rules=rules)
    assert len({record.id for record in found}) == 1
    assert list(dict.fromkeys((round(2 * r.loss_db) / 2, r.severity, r.status) for r in found)) == [
        (2, "warning", "open"),
        (5, "critical", "open"),
        (1.5, "warning", "open"),
    ]


@either_profile
def test_a_slow_ramp_is_one_incident_that_states_its_total(rules):
    [incident] = at_the_end(
        (300, 0), (2880, np.linspace(0, 3, 2880)), (200, 3), interval=QUARTER, rules=rules
    )
    assert (incident.kind, incident.status, incident.loss_db) == (
        "degraded",
        "open",
        pytest.approx(3, abs=0.3),
    )


@either_profile
@pytest.mark.parametrize("stretches", [[(500, -3)], [(10, -3), (500, 0)], [(300, -3), (300, -1)]])
def test_less_loss_is_no_incident_and_nor_is_its_end(stretches, rules):
    assert records((500, 0), *stretches, rules=rules) == []


def test_a_port_that_never_had_light_has_no_incident():
    assert records((300, inf), (20, nan), (300, 0)) == []


def test_a_daily_cycle_neither_ends_a_small_loss_nor_prolongs_a_repaired_one():
    cycle = 0.6 * np.sin(2 * np.pi * np.arange(4000) / 96)
    for repair in range(3500, 3596, 12):
        added = cycle + 0.9 * ((np.arange(4000) >= 3000) & (np.arange(4000) < repair))
        [incident] = at_the_end((4000, added), interval=QUARTER)
        assert repair <= poll(incident.resolved_at, QUARTER) <= repair + 100


@pytest.mark.parametrize("days", [2, 7])
def test_a_steady_new_level_is_accepted_and_is_then_the_one_that_loss_is_measured_from(days):
    rules = dataclasses.replace(RULES, incidents=IncidentRules(accept_days=days))
    first, second = at_the_end((500, 0), (800, 2), (50, 3), interval=QUARTER, rules=rules)
    assert (first.resolution, round(first.loss_db)) == ("accepted", 2)
    assert poll(first.resolved_at, QUARTER) == pytest.approx(500 + 96 * days, abs=3)
    assert (round(second.loss_db), round(second.level_before_db)) == (1, 22)


@either_profile
@pytest.mark.parametrize("depth", [5, inf])
@pytest.mark.parametrize(("down", "up"), [(5, 3), (19, 75)])
def test_flapping_is_one_incident_that_resolves_at_most_once_before_its_end(rules, depth, down, up):
    found = records((500, 0), *[(down, depth), (up, 0)] * 30, (400, 0), rules=rules)
    assert {record.id for record in found} == {found[0].id}
    assert [record.status for record in found].count("resolved") <= 2
    assert (found[-1].kind, found[-1].severity, poll(found[-1].began_at)) == ("flapping", "critical", 500)
    assert poll(found[-1].resolved_at) == pytest.approx(500 + 30 * (down + up) - up, abs=4)


def test_flapping_that_ends_in_darkness_is_dark():
    [incident] = at_the_end((500, 0), *[(2, inf), (3, 0)] * 10, (40, inf))
    assert (incident.kind, incident.status) == ("dark", "open")


def test_darkness_soon_after_a_loss_was_repaired_is_another_incident():
    found = at_the_end((500, 0), (10, 4), (60, 0), (10, inf), (9, 0))
    assert [(i.kind, i.status) for i in found] == [("degraded", "resolved"), ("dark", "resolved")]


def test_faults_far_apart_are_separate_incidents():
    assert len(at_the_end((500, 0), (10, 4), (200, 0), (10, 4), (50, 0), interval=QUARTER)) == 2


@either_profile
def test_a_splice_ends_the_dark_incident_and_what_it_leaves_is_another(rules):
    dark, degraded = at_the_end((500, 0), (30, inf), (20, 1.2), rules=rules)
    assert (dark.resolution, dark.severity, poll(dark.resolved_at)) == ("restored", "critical", 530)
    assert dark.loss_db == pytest.approx(1.2, abs=0.1)
    assert (degraded.kind, degraded.severity, round(degraded.loss_db, 1)) == ("degraded", "warning", 1.2)


def test_a_line_that_fades_into_darkness_has_one_incident():
    [incident] = at_the_end((500, 0), (4, 9), (5, inf))
    assert (incident.kind, incident.severity, poll(incident.began_at)) == ("dark", "critical", 500)


@either_profile
def test_an_outage_on_a_degraded_line_has_its_own_times_and_the_loss_stays_open(rules):
    found = records((500, 0), (100, 1.5), (30, inf), (50, 1.5), rules=rules)
    degraded, dark = {record.id: record for record in found}.values()
    assert (poll(dark.began_at), poll(dark.resolved_at), dark.kind) == (600, 630, "dark")
    assert (degraded.kind, round(degraded.loss_db, 1)) == ("degraded", 1.5)
    assert {record.status for record in found if record.id == degraded.id} == {"open"}
    assert found[found.index(dark) + 1].id == degraded.id


@either_profile
@pytest.mark.parametrize("floor", [-1.5, -3, -6])
def test_a_receiver_that_flickers_at_its_floor_is_dark_once_and_an_unused_one_has_nothing(rules, floor):
    flicker = 300, 20.2 + floor * (np.random.default_rng(3).random(300) < 0.6)
    opened, _, ended = records((500, 0), (1, inf), flicker, (20, 0), rules=rules)
    assert (opened.kind, ended.id, poll(ended.resolved_at)) == ("dark", opened.id, 801)
    assert records((3, 20.2 + floor), flicker, rules=rules) == []


def test_a_flickering_floor_raises_one_alert_and_a_dim_line_is_lit_in_the_end():
    flicker = 300, 20.2 - 3 * (np.arange(300) % 2)
    found = raised(feed((500, 0), flicker, (150, 17)))
    assert [alert.kind for alert in found] == ["signal_lost", "signal_restored", "change"]
    assert [(i.kind, i.status) for i in at_the_end((500, 0), flicker, (150, 17))] == [
        ("dark", "resolved"),
        ("degraded", "open"),
    ]


@pytest.mark.parametrize("polls", [10, 30, 100])
@pytest.mark.parametrize("age", [200, 5000])
def test_a_bend_is_critical_with_its_true_size_however_long_it_takes(age, polls):
    stretches = (age, 0), (polls, np.linspace(0, 4.5, polls)), (300, 4.5)
    [incident] = at_the_end(*stretches, interval=5 * MINUTE)
    assert (incident.kind, incident.severity) == ("degraded", "critical")
    assert incident.loss_db == pytest.approx(4.5, abs=0.3)


def test_the_loss_follows_a_gradual_repair_within_a_few_readings():
    found = records((500, 0), (50, 8), (40, np.linspace(8, 0, 40)), (30, 0))
    during = [(poll(r.updated_at), r.loss_db) for r in found if 555 < poll(r.updated_at) < 589]
    assert len(during) > 10
    assert [loss for _, loss in during] == pytest.approx([8 * (589 - at) / 39 for at, _ in during], abs=0.7)
    assert {record.kind for record in found} == {"degraded"}
    assert found[-1].resolution == "recovered"


@pytest.mark.parametrize("loss", [3.5, 12])
def test_a_critical_loss_is_never_accepted(loss):
    [incident] = at_the_end((500, 0), (9000, loss), interval=QUARTER)
    assert (incident.status, incident.severity) == ("open", "critical")
    [incident] = at_the_end((500, 0), (9000, loss), (20, 0), interval=QUARTER)
    assert incident.resolution == "recovered"


@pytest.mark.parametrize("returns", [False, True], ids=["a gap", "one reading stamped ahead"])
def test_only_observed_time_counts_towards_acceptance(returns):
    readings = feed((500, 0), (200, 2))
    late = [(ts + 8 * DAY, value) for ts, value in readings[600:]]
    readings[600:] = [late[0], *readings[601:]] if returns else late
    assert {r.status for r in raised(readings, Incident) if r.kind == "degraded"} == {"open"}


def test_a_value_that_sticks_on_a_lively_line_is_no_data_until_it_moves():
    lively, rng = noise(1000, 0.1), np.random.default_rng(4)
    opened, ended = records(lively, (500, 0.1), (50, rng.normal(0, 0.1, 50)), interval=QUARTER, noise=0)
    assert (opened.kind, opened.cause, opened.severity) == ("no_data", "stuck", "warning")
    assert poll(opened.began_at, QUARTER) == pytest.approx(1000, abs=2)
    assert (ended.id, poll(ended.resolved_at, QUARTER)) == (opened.id, 1500)


@pytest.mark.parametrize("flicker", [0, 0.1])
def test_a_line_that_was_always_nearly_flat_is_not_stuck(flicker):
    before = 1000, flicker * np.random.default_rng(0).integers(2, size=1000)
    assert records(before, (5000, 0), interval=QUARTER, noise=0) == []


@either_profile
def test_noise_is_one_incident_for_as_long_as_it_lasts(rules):
    [incident] = at_the_end((1000, 0), noise(2000, 0.8), (600, 0), rules=rules)
    assert (incident.kind, incident.loss_db, incident.resolution) == ("noisy", None, "recovered")
    assert poll(incident.resolved_at) > 3000


def test_spikes_that_go_on_are_not_taken_for_flapping_or_loss():
    spikes = 4.0 * (np.random.default_rng(2).random(8000) < 0.08)
    found = records((3000, 0), (8000, spikes))
    assert {record.kind for record in found if poll(record.updated_at) > 3200} == {"noisy"}


def test_severity_follows_the_settings():
    rules = dataclasses.replace(RULES, incidents=IncidentRules(0.5, frozenset({"no_data"})))
    found = at_the_end((500, 0), (9, inf), (200, 0), (9, nan), (200, 0), (9, 1), rules=rules)
    assert [(i.kind, i.severity) for i in found] == [
        ("dark", "warning"),
        ("no_data", "critical"),
        ("degraded", "critical"),
    ]


def test_the_trace_shows_the_line_before_and_since_in_bounded_space():
    line = Line("a", RULES)
    raised(feed((500, 0), (3000, 2), (1, 9), (3000, 2), (1, inf)), line=line)
    trace = line.open_incidents()[0].trace
    assert len(trace) <= 72
    assert (round(trace[0][1]), trace[0][0] < START + 500 * MINUTE, trace[-1][2]) == (20, True, None)
    assert round(max(high or 0 for _, _, high in trace)) == 29


def test_readings_without_values_open_no_data_after_a_few_polls():
    assert records((200, 0), (3, nan), (50, 0)) == []
    opened, ended = records((200, 0), (30, nan), (50, 0))
    assert (opened.kind, opened.severity, poll(opened.began_at)) == ("no_data", "warning", 200)
    assert (ended.id, poll(ended.resolved_at)) == (opened.id, 230)


@pytest.mark.parametrize("gap", [inf, nan, None], ids=["dark", "without values", "silent"])
@pytest.mark.parametrize(("loss", "expected"), [(0, set()), (2, {"change", "degraded"})])
def test_a_cycle_that_goes_on_through_a_gap_is_no_change_but_a_loss_is(gap, loss, expected):
    for start in range(7000, 7000 + 1440, 120):
        added = 0.5 * np.sin(2 * np.pi * np.arange(10_000) / 1440)
        added[start : start + 600] = gap or inf
        added[start + 600 :] += loss
        readings = [(ts, value) for ts, value in feed((10_000, added)) if gap or value != inf]
        kinds = {output.kind for output in raised(readings, Alert | Incident)}
        assert kinds - {"signal_lost", "signal_restored", "dark", "no_data"} == expected


def test_a_dark_line_that_stops_reporting_is_still_dark():
    assert [incident.kind for incident in at_the_end((200, 0), (5, inf), (50, nan))] == ["dark"]


def test_an_open_incident_is_the_last_record_again_after_no_data():
    assert [(r.kind, r.status) for r in records((200, 0), (5, 4), (30, nan), (1, 4))[-2:]] == [
        ("no_data", "resolved"),
        ("degraded", "open"),
    ]


def test_a_line_that_often_misses_polls_is_given_longer():
    readings = feed((20_000, np.where(np.random.default_rng(0).random(20_000) < 0.15, nan, 0)))
    assert raised(readings, Incident) == []


@pytest.mark.parametrize("slower", [5, 10, 60])
def test_polling_that_is_slowed_is_one_silence_at_most(slower):
    readings = feed((200 + 30 * slower, 0))
    assert len(raised(readings[:200] + readings[200::slower], Gap)) == 1


def test_a_silence_is_the_same_incident_whether_it_is_noticed_at_the_time_or_afterwards():
    readings, line = feed((300, 0)), Line("a", RULES)
    [gap] = raised(readings[:200] + readings[250:], Gap)
    raised(readings[:200], line=line)
    assert line.silence == gap.silence
    assert ([each.id for each in line.open_no_data()], line.silence) == ([gap.incident.id], None)
    assert raised(readings[250:], Incident, line) == [gap.incident]


@pytest.mark.parametrize(
    ("polls_of_others", "expected"),
    [(range(300), True), ([*range(200), *range(250, 300)], False), ([*range(201), *range(249, 300)], False)],
)
def test_a_silence_counts_only_if_other_lines_carry_on(polls_of_others, expected):
    readings, activity = feed((300, 0)), Activity()
    [gap] = raised(readings[:200] + readings[250:], Gap)
    for offset in -20_000, 0, 20_000:
        activity.add(START + MINUTE * np.array(polls_of_others) + offset)
    assert activity.carried_on(gap.silence, gap.until) == expected


def test_expiry_ends_a_lines_incidents():
    line = Line("a", RULES)
    raised(feed((200, 0), (5, 4), (30, nan)), line=line)
    ended = line.expire()
    assert [(i.kind, i.resolution) for i in ended] == [("degraded", "expired"), ("no_data", "expired")]
    assert poll(ended[0].resolved_at) == 234 + 30 * DAY / MINUTE
    assert (line.open_incidents(), line.silence) == ((), None)


def test_flapping_with_spikes_between_its_episodes_stays_flapping():
    plain, spiky = [(5, 8), (11, 0)] * 6, [(5, 8), (5, 0), (1, 1.5), (5, 0)] * 30
    states = [(each.kind, each.severity) for each in records((1000, 0), *plain, *spiky, interval=QUARTER)]
    assert set(states[states.index(("flapping", "critical")) :]) == {("flapping", "critical")}


def test_a_line_whose_spikes_are_frequent_may_have_three_in_a_row():
    spikes = np.tile([0] * 10 + [2.5] + [0] * 9, 200)
    assert records((4000, spikes), (3, 2.5), (200, spikes[:200]), interval=QUARTER) == []


def test_strong_noise_is_over_about_a_hundred_readings_after_it_ends():
    [incident] = at_the_end((3000, 0), noise(300, 1), (130, 0), interval=QUARTER)
    assert (incident.kind, incident.resolution) == ("noisy", "recovered")


def test_a_line_whose_range_is_noise_and_not_wander_shows_a_step_within_hours():
    modes = 1.4 * (np.random.default_rng(0).random(3024) < 0.25)
    [incident] = at_the_end((3000, modes[:3000]), (24, 2 + modes[3000:]), interval=QUARTER)
    assert (incident.kind, incident.status) == ("degraded", "open")
