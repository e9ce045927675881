import pytest

from npfocus_worker.console.terminal import worth_printing
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.paging.wording import summary
from tests.grouping.samples import (
    START_MS,
    at,
    beside,
    changed,
    expected_back,
    olt,
    pon,
    repaired,
    trouble,
    troubles,
)

FLEET, PON, OTHER_PON = olt("olt9"), pon("olt9/pon1"), pon("olt9/pon2")
WAIT, DAY = 20, 288


class Run:
    """A tracker and a clock."""

    def __init__(self, fleet=FLEET):
        self.tracker, self.now = Tracker({}, WAIT), START_MS / 1000 + 10 * 86_400
        for line_id in fleet:
            self.tracker.know(line_id)

    def after(self, records=(), seconds=WAIT):
        """What is announced in the seconds after these records arrive."""
        for record in records:
            self.tracker.take_latest(record, self.now)
        at_once = self.tracker.announce(self.now)
        self.now += seconds
        return [each.incident for each in at_once + self.tracker.announce(self.now)]


@pytest.fixture
def run():
    return Run()


def said(incidents):
    return list(map(summary, incidents))


def test_lines_that_arrive_one_by_one_are_announced_together(run):
    for line in troubles(PON[:6]):
        assert run.after([line], 12) == []
    assert said(run.after(troubles(PON[6:]))) == ["64 of 64 on olt9/pon1: no light"]


def test_an_incident_that_keeps_growing_is_announced_all_the_same(run):
    run.after(troubles(PON[:10]), 0)
    waits = [bool(run.after([line], 10)) for line in troubles(PON[10:18])]
    assert waits == [False] * 7 + [True]


def test_only_a_material_change_since_the_last_print_is_printed(run):
    lossy, printed = [trouble(PON[0], "degraded")], {}
    steps = (run.after(changed(lossy, loss_db=loss)) for loss in (1.0, 1.3, 1.6, 1.9))
    assert [each.loss_db for changes in steps for each in worth_printing(changes, printed)] == [1.0, 1.6]


def test_an_incident_keeps_its_id_from_its_first_line_until_its_last_is_repaired(run):
    cut = troubles(PON)
    steps = [cut[:1], cut[1:], repaired(cut[:62]), repaired(cut[62:], 26 * DAY)]
    changes = [change for step in steps for change in run.after(step)]
    assert said(changes) == [
        "olt9/pon1/onu0: no light",
        "64 of 64 on olt9/pon1: no light",
        "2 of 64 on olt9/pon1: no light; 62 repaired",
        "64 of 64 on olt9/pon1: no light (recovered)",
    ]
    assert len({change.id for change in changes}) == 1


def test_incidents_that_turn_out_to_be_one_are_merged_into_the_first(run):
    [first], [second] = run.after(troubles(PON)), run.after(troubles(OTHER_PON, began=1))
    whole, merged = run.after(troubles(sorted({*FLEET} - {*PON, *OTHER_PON}), began=1))
    assert (whole.id, whole.scope) == (first.id, "olt9")
    assert (merged.id, merged.resolution, merged.merged_into) == (second.id, "merged", whole.id)
    assert run.after() == []


@pytest.mark.parametrize("left_dark", [0, 1])
def test_a_customer_who_unplugs_the_next_day_is_no_part_of_the_cut(run, left_dark):
    cut = troubles(PON)
    run.after(cut)
    run.after(repaired(cut[left_dark:], 48))
    assert said(run.after([trouble(PON[5], began=DAY, number=2)])) == [f"{PON[5]}: no light"]


def test_a_second_cut_is_an_incident_of_its_own_and_resolves_when_it_is_repaired(run):
    first, second = troubles(PON), troubles(PON, began=DAY, number=2)
    steps = (
        first,
        repaired(first),
        second,
        expected_back(second, DAY + 24),
        repaired(second, DAY + 24, kind="flapping"),
    )
    changes = [change for step in steps for change in run.after(step)]
    assert [(each.status, each.began_at, each.severity) for each in changes] == [
        (status, at(poll), "critical") for poll in (0, DAY) for status in ("open", "resolved")
    ]


def test_trouble_that_keeps_coming_back_is_one_incident_until_its_lines_stop_expecting_it(run):
    changes = []
    for number in range(3, 9):
        outage = troubles(PON, began=24 * number, number=number)
        changes += run.after(outage) + run.after(expected_back(outage, 24 * number + 6))
    [last] = run.after(repaired(outage, 24 * 8 + 6))
    assert {(each.id, each.status) for each in changes} == {(last.id, "open")}
    assert (last.status, last.began_at, last.resolved_at, last.lines_hit) == ("resolved", at(72), at(198), 64)


def test_a_critical_loss_that_fades_by_itself_is_expected_back_for_a_day_and_a_half(run):
    ice = troubles(PON, "degraded", onset="gradual", severity="critical")
    run.after(ice)
    [held] = run.after(repaired(ice, faded=True), 35 * 3600)
    [ended] = run.after(seconds=37 * 3600)
    assert [(each.status, each.severity) for each in (held, ended)] == [
        ("open", "warning"),
        ("resolved", "critical"),
    ]
    assert ended.resolved_at == at(20)


def test_a_cut_does_not_take_the_past_of_a_flapping_line_for_its_own(run):
    for number in (3, 4):
        outage = [trouble(PON[0], began=DAY * number, number=number)]
        [flapping] = run.after(outage)
        run.after(expected_back(outage, DAY * number + 90))
    run.after([trouble(PON[0], began=5 * DAY, number=5)])
    cut, merged = run.after(troubles(PON[1:], began=5 * DAY + 1))
    assert (cut.lines_hit, cut.began_at, merged.id, merged.began_at) == (
        64,
        at(5 * DAY),
        flapping.id,
        at(3 * DAY),
    )


def test_a_lines_last_record_tells_all_its_trouble(run):
    loss, silence = (
        trouble(PON[0], "degraded", severity="critical", loss_db=9),
        trouble(PON[0], "no_data", 50),
    )
    assert said(run.after([beside(silence, loss)])) == [f"{PON[0]}: 9.0 dB more loss", f"{PON[0]}: no data"]
    assert sorted(said(run.after(repaired([silence], 60)))) == [
        f"{PON[0]}: 9.0 dB more loss (resolved)",
        f"{PON[0]}: no data (recovered)",
    ]


def test_a_cut_whose_lines_then_fall_silent_is_still_one_incident(run):
    cut = troubles(PON)
    run.after(cut)
    assert run.after(map(beside, troubles(PON, "no_data", 24), cut)) == []


def test_ids_that_stopped_reporting_long_ago_do_not_count_in_a_groups_size():
    lanes, dead = pon("sw/et0", 3), [f"sw/et0/old{number}" for number in range(9)]
    run = Run(lanes + dead)
    run.after(troubles(dead, "no_data"))
    assert said(run.after(troubles(lanes, began=2 * DAY))) == ["3 of 3 on sw/et0: no light"]


def test_a_tombstone_resolves_a_lines_incident(run):
    run.after(troubles(PON[:1]))
    run.tracker.end_others(PON[0], (), "", run.now)
    assert said(run.after()) == ["olt9/pon1/onu0: no light (resolved)"]
