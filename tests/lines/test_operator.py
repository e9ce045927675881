"""What an operator knows: that a port is off, its receiver's limits, and the three commands."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Schedule
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import COMMANDS, OFF
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import MINUTE, RULES, START, feed, poll, raised

INF, NAN, QUARTER = math.inf, math.nan, 15 * MINUTE
MARKS = {command: mark for mark, command in COMMANDS.items() if command in ("accept", "reset", "retire")}
PLAIN = Schedule(Profile.built_in(tolerance=0.25, adaptive=False))


@pytest.fixture(params=["adaptive", "plain"])
def new_line(request):
    rules = RULES if request.param == "adaptive" else replace(RULES, schedule=PLAIN)
    return lambda **limits: Line("a", replace(rules, incidents=IncidentRules(**limits)))


def switched_off(readings, *stretches):
    return [
        (*each, OFF if any(i in each_off for each_off in stretches) else 0) for i, each in enumerate(readings)
    ]


def told(readings, command, after):
    return [*readings[:after], (readings[after - 1][0], NAN, MARKS[command]), *readings[after:]]


def outcomes(readings, line):
    last = {incident.id: incident for incident in raised(readings, Incident, line)}
    return [(each.kind, each.severity, each.resolution) for each in last.values()]


@pytest.mark.parametrize("shown", [INF, NAN, 0, 6])
def test_a_line_that_is_off_raises_nothing_whatever_it_reads(new_line, shown):
    line, readings = new_line(), switched_off(feed((200, 0), (500, shown), (50, 0)), range(200, 700))
    assert raised(readings[:700], object, line) == []
    assert (line.state, line.silence) == ("off", None)
    assert raised(readings[700:], object, line) == []
    assert line.state == "watching"


def test_a_port_that_is_not_polled_while_it_is_off_has_no_silence(new_line):
    readings = switched_off(feed((200, 0), (500, INF), (50, 0)), [200])
    assert raised(readings[:201] + readings[700:], object, new_line()) == []


@pytest.mark.parametrize(("added", "kind"), [(INF, "dark"), (NAN, "no_data")])
def test_switching_a_line_off_ends_its_outage(new_line, added, kind):
    found = outcomes(switched_off(feed((200, 0), (60, added)), range(230, 260)), new_line())
    assert [(each[0], each[2]) for each in found] == [(kind, "off")]


@pytest.mark.parametrize(
    ("afterwards", "kinds"), [([(1, INF), (30, 0)], []), ([(30, INF)], ["dark"]), ([(30, 4)], ["degraded"])]
)
def test_a_fault_that_came_while_the_line_was_off_is_found_when_it_is_on(new_line, afterwards, kinds):
    readings = switched_off(feed((200, 0), (30, INF), *afterwards), range(200, 230))
    assert outcomes(readings, new_line()) == [(kind, "critical", None) for kind in kinds]


def test_a_loss_that_was_mended_while_the_line_was_off_does_not_return(new_line):
    readings = switched_off(feed((200, 0), (30, 5), (30, INF), (50, 0)), range(230, 260))
    assert outcomes(readings, new_line(max_db=23)) == [("out_of_range", "critical", "recovered")]


@pytest.mark.parametrize(("loss", "severity"), [(1.5, "warning"), (4, "critical")])
def test_being_off_each_night_only_pauses_a_loss(new_line, loss, severity):
    nights = [range(start, start + 30) for start in range(250, 600, 96)]
    readings = switched_off(feed((200, 0), (450, loss), interval=QUARTER), *nights)
    found = raised(readings, Incident, new_line())
    assert {(each.episode.id, each.kind, each.severity, each.status) for each in found} == {
        (found[0].id, "degraded", severity, "open")
    }


@pytest.mark.parametrize(("limits", "repair"), [({"max_db": 19}, -4), ({"min_db": 21}, 10)])
@pytest.mark.parametrize("polls", [20, 1500])
def test_a_line_that_begins_outside_a_limit_is_critical_until_its_repair(new_line, limits, repair, polls):
    line, readings = new_line(**limits), feed((polls, 0), (300, repair), interval=QUARTER)
    [first] = raised(readings[:3], Incident, line)
    assert (first.kind, first.severity, first.limit_db) == ("out_of_range", "critical", *limits.values())
    assert poll(first.began_at, QUARTER) == 0
    assert {each.status for each in [first, *raised(readings[3:polls], Incident, line)]} == {"open"}
    assert outcomes(readings[polls:], line) == [("out_of_range", "critical", "recovered")]


@pytest.mark.parametrize(
    ("limits", "added"), [({"max_db": 21}, 2), ({"max_db": 21}, 9), ({"min_db": 15}, -10)]
)
def test_crossing_a_limit_is_one_incident_that_is_never_accepted(new_line, limits, added):
    readings = feed((300, 0), (1500, added), (300, 0), interval=QUARTER)
    assert outcomes(readings, new_line(**limits)) == [("out_of_range", "critical", "recovered")]


def test_a_loss_that_is_mended_to_within_the_limit_is_a_warning(new_line):
    readings = feed((300, 0), (50, 2.5), (100, 1.2))
    assert outcomes(readings, new_line(max_db=22)) == [("degraded", "warning", None)]


def test_a_line_that_hovers_at_its_limit_has_one_incident(new_line):
    assert {each.status for each in raised(feed((3000, 0)), Incident, new_line(max_db=19.99))} == {"open"}


def test_a_spike_or_a_cut_is_not_out_of_range(new_line):
    readings = feed((50, 0), (2, 5), (200, 0), (20, INF), (50, 0))
    assert outcomes(readings, new_line(max_db=22)) == [("dark", "critical", "recovered")]


@pytest.mark.parametrize(("own", "flag", "incidents"), [(19, 25, 1), (25, 19, 0), (0, 19, 1), (0, 25, 0)])
def test_a_lines_own_limit_wins_unless_no_receiver_could_have_it(new_line, own, flag, incidents):
    assert len(outcomes([(*each, 0, own) for each in feed((20, 0))], new_line(max_db=flag))) == incidents


def test_a_lines_own_limit_holds_for_a_week(new_line):
    line, (first, *rest) = new_line(), feed((800, 0), interval=QUARTER)
    [*_, last] = raised([(*first, 0, 19), *rest], Incident, line)
    assert 7 * 96 < poll(last.resolved_at, QUARTER) < 7 * 96 + 5
    assert line.status().max_db is None


@pytest.mark.parametrize("command", MARKS)
@pytest.mark.parametrize("after", [4, 40])
def test_a_command_ends_a_loss_and_the_next_is_measured_from_the_new_level(new_line, command, after):
    readings = told(feed((300, 0), (400, 4), (30, 5.5)), command, 300 + after)
    last = {each.id: each for each in raised(readings, Incident, new_line())}
    swap, bend = last.values()
    assert swap.resolution == {"accept": "accepted", "reset": "reset", "retire": "retired"}[command]
    assert (bend.status, bend.severity) == ("open", "warning")
    assert (bend.level_before_db, bend.loss_db) == pytest.approx((24, 1.5), abs=0.15)


@pytest.mark.parametrize("before", [50, 300])
@pytest.mark.parametrize("step", [1, 4])
def test_a_swap_may_be_accepted_at_its_first_reading(new_line, before, step):
    readings = told(feed((before, 0), (600, step)), "accept", before + 1)
    assert outcomes(readings, new_line()) == []


def test_a_loss_that_begins_just_after_accept_is_not_accepted(new_line):
    readings = told(feed((300, 0), (30, 4)), "accept", 300)
    assert outcomes(readings, new_line()) == [("degraded", "critical", None)]


def test_accept_keeps_watching_and_reset_learns_afresh():
    states = {}
    for command in "accept", "reset":
        raised(told(feed((300, 0), (30, 4)), command, 320), Alert, line := Line("a", RULES))
        states[command] = line.state
    assert states == {"accept": "watching", "reset": "probation"}


@pytest.mark.parametrize("command", MARKS)
@pytest.mark.parametrize("shown", [INF, NAN])
def test_after_a_command_a_line_without_light_is_an_unused_port(new_line, command, shown):
    line, readings = new_line(), told(feed((300, 0), (200, shown), (200, 4), (5, INF)), command, 330)
    first, cut = outcomes(readings, line)
    assert first[2] is not None
    assert cut == ("dark", "critical", None)


def test_accepted_noise_is_learnt():
    quiet, noisy = feed((400, 0)), feed((1000, 0), noise=1.2)[400:]
    assert outcomes(told(quiet + noisy, "accept", 600), Line("a", RULES)) == [
        ("noisy", "warning", "accepted")
    ]


@pytest.mark.parametrize(("command", "later"), [("accept", 1), ("reset", 2)])
def test_only_accept_waives_a_limit_and_only_until_the_line_is_back(new_line, command, later):
    readings = told(feed((300, 0), (300, 2), (3000, 0), (30, 2)), command, 330)
    found = outcomes(readings, new_line(max_db=21))
    assert [kind for kind, *_ in found] == ["out_of_range"] * (1 + later)
    assert found[-1] == ("out_of_range", "critical", None)


@pytest.mark.parametrize("seed", range(5))
def test_a_scan_and_a_line_that_is_stored_at_every_reading_agree(new_line, seed):
    rng = np.random.default_rng(seed)
    added = rng.choice([0, 0, 2, 5, -8, INF, NAN], 30)
    values = np.array([value for _, value in feed(*zip(rng.integers(2, 120, 30), added, strict=True))])
    ts = START + MINUTE * np.arange(len(values))
    marks = rng.choice([0, OFF, *MARKS.values()], len(ts), p=[0.985, 0.009, 0.002, 0.002, 0.002])
    extras = np.array([marks, rng.choice([NAN, 21, 24], len(ts), p=[0.98, 0.01, 0.01])])
    whole, stored, outputs = new_line(min_db=15), new_line(min_db=15), []
    for reading in zip(ts.tolist(), values, *extras, strict=True):
        outputs += stored.update(*reading)
        stored = pickle.loads(pickle.dumps(stored))
    assert whole.scan(ts, values, extras) == outputs
    assert whole.to_bytes() == stored.to_bytes()
    last = {each.id: each for each in outputs if isinstance(each, Incident)}
    assert {key for key, each in last.items() if each.status == "open"} == {
        each.id for each in whole.open_incidents()
    }
    assert "out_of_range" in {each.kind for each in last.values()}


@pytest.mark.parametrize("published_at", [-1, 1e30, NAN])
def test_a_scan_ignores_a_second_clock_that_is_no_time(published_at):
    ts, values = map(np.array, zip(*feed((150, 0), (10, 5)), strict=True))
    extras = np.tile([[0], [NAN], [NAN], [published_at]], len(ts))
    assert Line("a", RULES).scan(ts, values, extras) == Line("a", RULES).scan(ts, values) != []
