import pytest

from npfocus_worker.console.terminal import worth_printing
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.paging.wording import summary
from tests.grouping.samples import START_MS, at, changed, olt, pon, repaired, trouble, troubles

FLEET, PON, OTHER_PON = olt("olt9"), pon("olt9/pon1"), pon("olt9/pon2")
WAIT = 20


class Run:
    """A tracker that has read `topic`, and a clock."""

    def __init__(self, topic=(), announced=()):
        self.tracker, self.now = Tracker({}, WAIT, announced), START_MS / 1000 + 10 * 86_400
        for line_id in FLEET:
            self.tracker.know(line_id)
        for record in topic:
            self.tracker.take(record, self.now)
        self.tracker.start(self.now)

    def after(self, records=(), seconds=WAIT):
        """What is announced in the seconds after these records arrive."""
        for record in records:
            self.tracker.take(record, self.now)
        at_once = self.tracker.announce(self.now)
        self.now += seconds
        return at_once + self.tracker.announce(self.now)

    def restarted(self, topic):
        return Run(topic, self.tracker.current())


@pytest.fixture
def run():
    return Run()


def said(changes):
    return list(map(summary, worth_printing(changes, {})))


def test_lines_that_arrive_one_by_one_are_announced_together(run):
    for line in troubles(PON[:6]):
        assert run.after([line], 12) == []
    assert said(run.after(troubles(PON[6:]))) == ["64 of 64 on olt9/pon1: no light"]


def test_an_incident_that_keeps_growing_is_announced_all_the_same(run):
    run.after(troubles(PON[:10]), 0)
    waits = [bool(run.after([line], 10)) for line in troubles(PON[10:18])]
    assert waits == [False] * 7 + [True]


def test_only_a_material_change_since_the_last_print_is_printed(run):
    lossy, behind = [trouble(PON[0], "degraded")], {}
    steps = (run.after(changed(lossy, loss_db=loss)) for loss in (1.0, 1.3, 1.6, 1.9))
    assert [each.loss_db for changes in steps for each in worth_printing(changes, behind)] == [1.0, 1.6]


def test_an_incident_keeps_its_id_from_its_first_line_until_its_last_is_repaired(run):
    cut = troubles(PON)
    steps = [cut[:1], cut[1:], repaired(cut[:62]), repaired(cut[62:])]
    changes = [change for step in steps for change in run.after(step)]
    assert said(changes) == [
        "olt9/pon1/onu0: no light",
        "64 of 64 on olt9/pon1: no light",
        "2 of 64 on olt9/pon1: no light; 62 repaired",
        "64 of 64 on olt9/pon1: no light (recovered)",
    ]
    assert len({change.incident.id for change in changes}) == 1


def test_incidents_that_turn_out_to_be_one_are_merged_into_the_first(run):
    [first], [second] = run.after(troubles(PON)), run.after(troubles(OTHER_PON, began=1))
    rest = sorted({*FLEET} - {*PON, *OTHER_PON})
    whole, merged = (change.incident for change in run.after(troubles(rest, began=1)))
    assert (whole.id, whole.scope) == (first.incident.id, "olt9")
    assert (merged.id, merged.resolution, merged.merged_into) == (second.incident.id, "merged", whole.id)
    assert run.after() == []


def test_an_older_loss_is_part_of_a_cut_only_while_its_line_is_dark(run):
    lossy, others = [trouble(PON[0], "degraded", -50)], troubles(PON[1:])
    run.after(lossy)
    [cut] = run.after(changed(lossy, kind="dark", severity="critical", dark_at=at(0)) + others)
    assert (cut.incident.lines_hit, cut.incident.began_at, cut.before) == (64, at(0), None)
    run.after(repaired(others) + changed(lossy, dark_at=at(0), updated_at=at(28)))
    assert {each.incident.id: summary(each.incident) for each in run.tracker.current()} == {
        lossy[0].id: "olt9/pon1/onu0: 0.8 dB more loss",
        cut.incident.id: "64 of 64 on olt9/pon1: no light (recovered)",
    }


def test_after_a_restart_an_incident_lasts_although_compaction_has_removed_most_of_it(run):
    cut = [trouble(line, began=number / 32) for number, line in enumerate(PON)]
    [announced] = run.after(cut)
    again = run.restarted(troubles(PON[:62], "degraded", 30) + cut[62:])
    rest, splice = sorted(again.after(), key=lambda change: change.incident.kind)
    assert said([rest, splice]) == [
        "2 of 64 on olt9/pon1: no light; 62 repaired",
        "62 of 64 on olt9/pon1: up to 0.8 dB more loss",
    ]
    assert rest.incident.id == announced.incident.id


def test_a_restart_announces_nothing_twice_and_a_missed_resolve_at_once(run):
    cut = troubles(PON, began=-5000)
    announced = run.after(cut)
    assert run.restarted(cut).after() == []
    for topic in (repaired(cut, -4000) + troubles(OTHER_PON), []):
        [resolved] = run.restarted(topic).after(seconds=0)
        assert (resolved.incident.id, resolved.incident.status) == (announced[0].incident.id, "resolved")


def test_a_lines_loss_stays_open_behind_its_silence(run):
    lossy, silent = [trouble(PON[0], "degraded")], [trouble(PON[0], "no_data", 50)]
    announced = run.after(lossy + silent)
    assert len(announced) == 2
    again = run.restarted(silent)
    assert again.after() == []
    assert said(again.after(repaired(silent, 60) + lossy)) == ["olt9/pon1/onu0: no data (recovered)"]


def test_a_tombstone_resolves_a_lines_incident(run):
    run.after(troubles(PON[:1]))
    run.tracker.lines.take_tombstone(PON[0])
    assert said(run.after()) == ["olt9/pon1/onu0: no light (resolved)"]


def test_a_resolved_incident_is_forgotten_after_a_day(run):
    run.after(repaired(troubles(PON)))
    run.after([trouble(OTHER_PON[0], began=300)])
    assert len(run.tracker.current()) == 2
    run.after([trouble(OTHER_PON[1], began=320)])
    assert [line.scope for line in run.tracker.lines] == OTHER_PON[:2]


def test_incidents_that_ended_long_ago_are_never_held_at_the_start():
    tracker, now, newest = Tracker({}, WAIT), START_MS / 1000, trouble(FLEET[0])
    tracker.foresee(newest)
    for line in troubles(FLEET, began=-9000):
        for record in (line, *repaired([line], -8990)):
            tracker.take(record, now)
        assert list(tracker.lines) == []


def test_one_value_does_not_end_a_silence_and_several_do(run):
    def silence(began, ended):
        line = [trouble(PON[0], "no_data", began)]
        return [change.incident.id for step in (line, repaired(line, ended)) for change in run.after(step)]

    first, second, third, later = silence(0, 9), silence(10, 19), silence(20, 29), silence(33, 42)
    assert first == second == third != later
