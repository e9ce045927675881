"""A line is warmed with its history, or takes over from its old id. Readings are 15 minutes apart."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from npfocus import Profile
from npfocus_worker.lines import Line, Schedule
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.records.incident import Incident
from tests.lines.feeds import MINUTE, RULES, START
from tests.lines.test_operator import MARKS

POLL, DAY = 15 * MINUTE, 96
PLAIN = replace(RULES, schedule=Schedule(Profile.built_in(tolerance=0.25)))


class Life:
    """A line, and the last record of each of its incidents. It is stored and read again at every step."""

    def __init__(self, poll=0, line_id="a", rules=RULES):
        self.poll, self.incidents, self._rules = poll, {}, rules
        self.line, self._turns = Line(line_id, rules), Turns()
        self.line.recent = self._turns.follow(b"", RecentLevels())

    def live(self, *stretches):
        added = np.concatenate([np.zeros(length) + loss for length, loss in stretches])
        values = (20 + added + np.random.default_rng(self.poll).normal(0, 0.03, len(added))).round(2)
        ts, self.poll = START + POLL * (self.poll + np.arange(len(values))), self.poll + len(values)
        return self._note(self.line.scan(ts, values))

    def take(self, command, other):
        return self._note(self.line.take_over(command, START + POLL * self.poll, other.line.handover()))

    def command(self, command):
        return self._note(self.line.update(START + POLL * self.poll, nan, MARKS[command]))

    def rename(self, new):
        new.take("rename_from", self)
        self.take("rename_to", self)
        return new

    def summary(self):
        return [(each.kind, each.severity, each.resolution) for each in self.incidents.values()]

    def _note(self, outputs):
        self.raised = outputs
        self.incidents |= {each.id: each for each in outputs if isinstance(each, Incident)}
        recent, self.line = (
            self.line.recent,
            Line.from_bytes(self.line.line_id, self._rules, self.line.to_bytes()),
        )
        self.line.recent = recent
        return self


def after(history, polls=0, loss=0, **options):
    """A line that went live a day after its history ended."""
    life = Life(history.poll + DAY, **options)
    return life.live((polls, loss)) if polls else life


AGES = pytest.mark.parametrize("polls", [0, 30, 3 * DAY], ids=["new", "in probation", "watching"])


@AGES
@pytest.mark.parametrize("rules", [RULES, PLAIN], ids=["adaptive", "plain"])
@pytest.mark.parametrize(("loss", "found"), [(0, []), (-2, []), (1.5, ["warning"]), (5, ["critical"])])
def test_a_loss_against_the_history_is_found_within_three_readings(polls, rules, loss, found):
    history = Life().live((40 * DAY, 0))
    life = after(history, polls, loss, rules=rules).take("warm", history)
    assert life.raised == ()
    assert life.live((3, loss)).summary() == [("degraded", severity, None) for severity in found]
    assert life.live((2 * DAY, loss)).summary() == [("degraded", severity, None) for severity in found]
    assert life.line.status().reference_db == pytest.approx(20, abs=0.05)
    assert len(life.line.recent.days()) >= 43


@AGES
@pytest.mark.parametrize(
    "ending", [(50, 6), (50, inf), (50, nan), (DAY, np.random.default_rng(1).normal(0, 1, DAY))], ids=str
)
def test_trouble_in_which_the_history_ended_is_not_raised_if_it_has_gone(polls, ending):
    history = Life().live((20 * DAY, 0), (20, inf), (20 * DAY, 0), ending)
    assert after(history, polls).take("warm", history).live((3 * DAY, 0)).summary() == []


@pytest.mark.parametrize("polls", [0, 30, 2 * DAY])
def test_a_weekly_dip_is_a_habit_at_once(polls):
    week = (5 * DAY, 0), (16, 0.9), (2 * DAY - 16, 0)
    history = Life().live(*week * 6)
    assert after(history, polls).live(*week).summary() != []
    assert after(history, polls).take("warm", history).live(*week).summary() == []


@pytest.mark.parametrize("trouble", [0.7, 5, inf])
def test_an_open_incident_stays_open_and_warming_again_changes_nothing(trouble):
    history = Life().live((40 * DAY, 0))
    life = after(history, 9 * DAY).live((DAY, trouble))
    before = life.summary()
    once = life.take("warm", history).line.to_bytes()
    assert life.take("warm", history).line.to_bytes() == once
    assert life.live((DAY, trouble)).summary() == before
    assert [each.episode.number for each in life.line.open_incidents()] == [1]


@pytest.mark.parametrize("command", ["accept", "reset"])
def test_what_an_operator_has_said_since_outranks_the_history(command):
    history = Life().live((40 * DAY, 0))
    life = after(history, 2 * DAY, 5).command(command).take("warm", history)
    assert life.live((3 * DAY, 5)).summary() == []


def test_an_old_line_keeps_what_time_has_accepted_but_counts_its_total_from_the_history():
    history = Life().live((40 * DAY, 0))
    life = after(history, 20 * DAY, 2).take("warm", history).live((DAY, 2))
    assert (life.summary(), life.line.status().total_loss_db) == ([], pytest.approx(2, abs=0.1))


def test_a_line_that_has_only_history_is_not_silent_and_is_cut_if_it_begins_dark():
    history = Life().live((10 * DAY, 0))
    life = after(history).take("warm", history)
    assert (life.line.silence, life.line.had_light) == (None, False)
    assert life.live((2, inf)).summary() == [("dark", "critical", None)]


@AGES
@pytest.mark.parametrize("trouble", [0.7, 5, inf])
def test_open_trouble_goes_on_under_the_new_id_and_ends_there(polls, trouble):
    old = Life().live((20 * DAY, 0), (DAY, trouble))
    [before] = old.line.open_incidents()
    new = old.rename(after(old, polls, trouble, line_id="b"))
    assert (old.summary(), old.line.open_incidents()) == ([(before.kind, before.severity, "renamed")], ())
    [moved] = new.live((DAY, trouble)).incidents.values()
    assert (moved.scope, moved.status, moved.began_at) == ("b", "open", before.began_at)
    assert (moved.episode.number, moved.episode.renamed_from) == (1, "a")
    assert [each.resolution for each in new.live((DAY, 0)).incidents.values()] == ["recovered"]


def test_trouble_that_began_after_the_handover_ends_with_the_old_id():
    handed, old = Life().live((5 * DAY, 0)), Life().live((5 * DAY, 0), (5, 6))
    assert old.take("rename_to", handed).summary() == [("degraded", "critical", "retired")]


def test_an_old_id_that_goes_on_reporting_may_stop_within_a_week():
    old = Life().live((5 * DAY, 0))
    old.rename(Life(old.poll, "b"))
    assert old.live((DAY, 0)).line.silence is None
    assert old.live((7 * DAY, 0)).line.silence


@pytest.mark.parametrize("handover", [b"", b"\x93\xa1a\xc4\x00\xc4\x00"])
def test_a_damaged_handover_is_refused(handover):
    with pytest.raises(ValueError, match=r"truncated|line"):
        Life().line.take_over("warm", START, handover)


STRETCHES = st.lists(
    st.tuples(st.sampled_from([1, 5, 120, 900]), st.sampled_from([0, 0, 1, 5, inf, nan])), max_size=4
)


@settings(max_examples=150)
@given(STRETCHES, STRETCHES, st.sampled_from(["warm", "rename_from"]), st.sampled_from([RULES, PLAIN]))
def test_whatever_was_handed_over_a_cut_is_critical_and_all_resolves(earlier, own, command, rules):
    history = Life(rules=rules).live((5, 0), *earlier)
    life = after(history, rules=rules).live((1, nan), *own).take(command, history)
    life.live((200, 0), (3, inf))
    assert ("dark", "critical") in {(each.episode.kind, each.severity) for each in life.line.open_incidents()}
    life.live((9 * DAY, 0))
    assert [each for each in life.incidents.values() if each.status == "open"] == []
