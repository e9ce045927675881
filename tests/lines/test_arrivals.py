"""Copies, late readings, wrong clocks and expiry."""

from math import inf, nan

import numpy as np
import pytest

from npfocus_worker.lines import Line
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import DAY, MINUTE, RULES, START, feed, poll, published, raised

EVENTFUL = feed((200, 0), (1, 4), (99, 0), (50, 3), (20, inf), (50, 3))


def summary(alerts):
    return [(alert.kind, round(alert.shift_db or 0)) for alert in alerts]


def moved(readings, start, stop, by):
    return [(ts + by * (start <= i < stop), value) for i, (ts, value) in enumerate(readings)]


def misdated(readings, start, stop, by):
    """The same, where each record reached Kafka at the true time."""
    stamped = zip(moved(readings, start, stop, by), readings, strict=True)
    return [published(*reading, at=true_time) for reading, (true_time, _) in stamped]


@pytest.mark.parametrize("times", [2, 3])
def test_a_sample_that_comes_again_is_one_piece_of_evidence(times):
    expected = raised(EVENTFUL)
    assert summary(expected) == [("change", 3), ("signal_lost", 0), ("signal_restored", 0)]
    assert raised([reading for reading in EVENTFUL for _ in range(times)]) == expected


def test_a_batch_that_is_sent_again_changes_nothing():
    assert raised(EVENTFUL[:320] + EVENTFUL[260:]) == raised(EVENTFUL)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_readings_stamped_to_the_minute_still_show_a_step(noise):
    readings = [(ts // MINUTE * MINUTE, y) for ts, y in feed((400, 0), (30, 3), interval=5000, noise=noise)]
    assert summary(raised(readings)) == [("change", 3)]


@pytest.mark.parametrize("days", [1, 35])
@pytest.mark.parametrize(("value", "expected"), [(23.0, ("change", 3)), (inf, ("signal_lost", 0))])
def test_a_line_stamped_with_the_time_of_its_last_change_never_expires(days, value, expected):
    [alert] = raised([(START, 20.0)] * 300 + [(START + days * DAY, value)] * 10)
    assert (summary([alert]), alert.before.median_db) == ([expected], 20)


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(170, 0), (40, inf)], [("signal_lost", 0)]),
        ([(130, 0), (40, inf), (40, 0)], [("signal_lost", 0), ("signal_restored", 0)]),
        ([(170, 0), (40, 2)], [("change", 2)]),
    ],
)
@pytest.mark.parametrize("order", ["newest first", "newest batch first", "shuffled"])
def test_a_backlog_invents_no_alert(stretches, expected, order):
    readings = feed(*stretches)
    backlog = {
        "newest first": range(199, 139, -1),
        "newest batch first": [i for batch in range(190, 139, -10) for i in range(batch, batch + 10)],
        "shuffled": [199, *np.random.default_rng(0).permutation(range(140, 199))],
    }[order]
    assert summary(raised(readings[:140] + [readings[i] for i in backlog] + readings[200:])) == expected


@pytest.mark.parametrize(("now", "late"), [(inf, 25.0), (0, inf)])
def test_a_late_reading_never_changes_whether_a_line_is_dark(now, late):
    line = Line("a", RULES)
    raised(feed((200, 0), (10, now)), line=line)
    state = line.state
    assert raised([(START + (205 + n) * MINUTE + 1, late) for n in range(3)], line=line) == []
    assert line.state == state


@pytest.mark.parametrize("by", [-20_000 * DAY, -DAY, 60 * MINUTE, 5 * DAY, 9000 * DAY])
@pytest.mark.parametrize("count", [1, 20])
def test_a_wrong_clock_neither_silences_a_line_nor_delays_it(by, count):
    readings = feed((300, 0), (20, 3))
    [alert] = raised(misdated(readings, 240, 240 + count, by))
    assert (alert.shift_db, poll(alert.changed_at), poll(alert.detected_at)) == (
        pytest.approx(3, 0.1),
        300,
        301,
    )


def test_a_cut_straight_after_one_reading_from_the_future_is_flagged_within_three():
    assert summary(raised(moved(feed((200, 0), (3, inf)), 199, 200, 5 * DAY))) == [("signal_lost", 0)]


@pytest.mark.parametrize("by", [-400 * DAY, -DAY, 400 * DAY])
def test_a_clock_that_moves_for_good_loses_nothing(by):
    readings = misdated(feed((310, 0), (5, 4), (60, 0)), 300, 999, by)
    assert summary(raised(readings)) == [("change", 4), ("change", -4)]


def test_a_dark_line_stays_dark_through_a_reading_from_the_future():
    readings = moved(feed((200, 0), (30, inf)), 210, 211, 90 * DAY)
    assert summary(raised(readings)) == [("signal_lost", 0)]
    assert {incident.status for incident in raised(readings, Incident)} == {"open"}


def test_after_a_long_silence_a_line_at_another_level_is_a_new_one():
    readings = moved(feed((300, 0), (150, 5), (20, 8)), 300, 999, 31 * DAY)
    assert raised(readings) == raised(readings[300:]) != []


@pytest.mark.parametrize("expired_meanwhile", [False, True])
def test_a_line_that_returns_dark_is_not_taken_for_an_unused_port(expired_meanwhile):
    line, readings = Line("a", RULES), moved(feed((300, 0), (2, nan), (5, inf)), 300, 999, 40 * DAY)
    raised(readings[:300], line=line)
    if expired_meanwhile:
        line.expire()
        assert len(line.to_bytes()) < 250
    [lost] = raised(readings[300:], line=Line.from_bytes("a", RULES, line.to_bytes()))
    assert (lost.kind, lost.reading, round(lost.before.median_db)) == ("signal_lost", 301, 20)


@pytest.mark.parametrize("pause", [2**31 - 1, 2**31, 29 * DAY])
@pytest.mark.parametrize("restart", [False, True])
def test_the_times_before_a_pause_of_weeks_stay_exact(pause, restart):
    readings = moved(feed((300, 0), (10, 4)), 295, 310, pause - MINUTE)
    line = Line("a", RULES)
    raised(readings[:298], line=line)
    if restart:
        line = Line.from_bytes("a", RULES, line.to_bytes())
    incident = raised(readings[298:], Incident, line)[0]
    times = [ts for ts, *_ in incident.trace]
    assert incident.kind == "degraded"
    assert times[0] < readings[294][0] < times[-1]
    assert times == [ts for ts, _ in readings if times[0] <= ts <= times[-1]]
