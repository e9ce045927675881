"""Each unbroken stretch of a line's trouble is an episode."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from npfocus_worker.lines import IncidentRules, Line
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import OFF
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import MINUTE, RULES, feed, poll, raised

QUARTER = 15 * MINUTE


def records(*stretches, rules=RULES):
    return raised(feed(*stretches, interval=QUARTER), Incident, Line("a", rules))


def episodes(*stretches):
    return list({each.episode.id: each.episode for each in records(*stretches)}.values())


def polls(*times):
    return tuple(poll(time, QUARTER) for time in times)


@pytest.mark.parametrize("seed", range(20))
def test_an_ended_episode_never_changes_and_any_last_record_tells_all_that_is_open(seed):
    rng = np.random.default_rng(seed)
    stretches = zip(rng.choice([1, 2, 4, 12, 60], 60), rng.choice([0, 0, 1.5, 5, inf, nan], 60), strict=True)
    line, known = Line("a", RULES), {}
    for reading in feed((150, 0), *stretches, interval=QUARTER):
        written = raised([(*reading, OFF * (rng.random() < 0.01))], Incident, line)
        for episode in (each.episode for each in written):
            assert not known.get(episode.id, episode).ended_at or known.get(episode.id, episode) == episode
            known[episode.id] = episode
        if written:
            told = {each for each in (written[-1].episode, *written[-1].other_episodes) if not each.ended_at}
            assert told == {each for each in known.values() if not each.ended_at}
    assert len(known) > 5


def test_each_outage_of_an_incident_that_opens_again_has_its_own_times():
    first, second = episodes((300, 0), (16, inf), (80, 0), (8, inf), (5, 0))
    assert polls(first.began_at, first.ended_at, second.began_at, second.ended_at) == (300, 316, 396, 404)
    assert [(each.number, each.kind, each.severity) for each in (first, second)] == [
        (1, "dark", "critical"),
        (2, "dark", "critical"),
    ]


def test_an_ended_episode_has_its_worst_state():
    [episode] = episodes((300, 0), (20, 6), (20, 1.5), (20, 0))
    assert (episode.severity, episode.loss_db) == ("critical", pytest.approx(6, abs=0.1))


@pytest.mark.parametrize(("older", "added"), [(0, 0.6), (0, 4), (1.5, 0.8)])
def test_a_repair_that_leaves_more_loss_is_restored_and_the_loss_is_open_at_once(older, added):
    *_, outage, loss = records((300, 0), (50, older), (20, inf), (3, older + added))
    assert (outage.kind, outage.resolution, polls(outage.resolved_at)) == ("dark", "restored", (370,))
    assert (loss.kind, loss.status) == ("degraded", "open")
    assert (outage.loss_db, loss.loss_db) == pytest.approx((added, older + added), abs=0.1)


def test_a_repair_of_a_line_that_swings_by_day_is_recovered_at_any_hour():
    for end in range(1500, 1596, 8):
        added = 0.7 * np.sin(2 * np.pi * np.arange(end + 10) / 96)
        added[end - 40 : end] = inf
        assert [each.resolution for each in episodes((len(added), added))] == ["recovered"]


@pytest.mark.parametrize(
    ("stretches", "onset", "faded"),
    [
        ([(30, 5)], "sudden", False),
        ([(40, 5 * np.sin(np.linspace(0, np.pi, 40)))], "gradual", True),
        ([(5, inf), (30, 5)], "repair", False),
    ],
)
def test_an_episode_says_how_its_loss_came_and_went(stretches, onset, faded):
    episode = episodes((500, 0), *stretches, (30, 0))[-1]
    assert (episode.onset, episode.faded, episode.resolution) == (onset, faded, "recovered")


def test_a_step_that_makes_a_warning_critical_is_dated():
    [episode] = episodes((300, 0), (100, 1), (10, 6))
    assert polls(episode.worsened_at) == (401,)


@pytest.mark.parametrize("needed", [1, 2, 4])
def test_a_lone_outage_alerts_at_its_first_reading_and_is_critical_from_its_nth(needed):
    rules = replace(RULES, incidents=IncidentRules(dark_readings=needed))
    readings = feed((300, 0), (9, inf), interval=QUARTER)
    [alert] = raised(readings, Alert, Line("a", rules))
    first, *_, last = (found := records((300, 0), (9, inf), rules=rules)) * 2
    assert polls(alert.detected_at, first.opened_at, last.updated_at) == (300, 300, 299 + needed)
    assert [(each.severity, each.episode.unconfirmed) for each in found] == [
        *[("warning", True)] * (needed > 1),
        ("critical", False),
    ]


def test_single_dark_readings_are_never_critical_and_do_not_pass_a_cut_off_as_flapping():
    found = episodes((300, 0), *[(1, inf), (30, 0)] * 4, (2, inf))
    assert [each.severity for each in found] == ["warning"] * 4 + ["critical"]
    assert not found[-1].flapping


def test_one_dark_reading_is_enough_if_no_value_follows():
    assert episodes((300, 0), (1, inf), (6, nan))[-1].severity == "critical"
    line = Line("a", RULES)
    raised(feed((300, 0), (1, inf)), line=line)
    assert line.silence
    assert [(each.kind, each.severity) for each in line.open_no_data()] == [("dark", "critical")]
    assert line.silence is None


def test_a_step_is_no_return_of_a_loss_that_came_and_went_gradually():
    ice = 96, 4.5 * np.clip(np.sin(np.linspace(0, 2 * np.pi, 96)), 0, 1) ** 2
    *_, last_ice, bend = episodes((300, 0), *[ice] * 5, (10, 6))
    assert (last_ice.number, last_ice.flapping) == (5, True)
    assert (bend.number, bend.flapping, bend.severity) == (1, False, "critical")


def test_a_slow_loss_began_long_before_it_was_noticed():
    [episode] = episodes((3000, 0), (1500, np.linspace(0, 2.5, 1500)))
    began, opened = polls(episode.began_at, episode.opened_at)
    assert 2900 < began < opened - 96
