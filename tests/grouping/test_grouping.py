import random

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.grouping import group_incidents
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.paging.wording import summary, where
from npfocus_worker.records.incident import Incident
from tests.grouping.samples import (
    POLL_MS,
    START_MS,
    at,
    changed,
    column,
    olt,
    pon,
    repaired,
    trouble,
    troubles,
)

FLEET = olt("olt1") + olt("olt9")
PON, OTHER_PON, FAR_PON = pon("olt9/pon1"), pon("olt9/pon2"), pon("olt1/pon1")
FLAT = [f"span-{number}" for number in range(200)]


def places(incidents, fleet=FLEET, inventory=None):
    return sorted(map(where, group_incidents(incidents, fleet, inventory)))


def test_a_cut_is_one_incident_although_its_lines_differ_in_kind_and_by_a_few_polls():
    lines = troubles(PON[:50]) + troubles(PON[50:55], "no_data", 1) + troubles(PON[55:58], "degraded", 3)
    [cut] = group_incidents(lines, FLEET)
    assert summary(cut) == "58 of 64 on olt9/pon1: 50 dark, 5 without data, 3 degraded"
    assert (cut.kind, cut.severity, cut.status, cut.loss_db) == ("dark", "critical", "open", None)
    assert (cut.scope, cut.line_ids, cut.opened_at) == ("olt9/pon1", tuple(sorted(PON[:58])), at(0))
    assert cut.groups == {"path_1": "olt9", "path_2": "olt9/pon1"}


def test_one_line_keeps_its_own_record():
    line = trouble(PON[0], "degraded", loss_db=3.24)
    [alone] = group_incidents([line], FLEET, column("cable", C7=PON))
    assert (alone.id, summary(alone)) == (line.id, "olt9/pon1/onu0: 3.2 dB more loss")
    assert alone.groups == {"line_id": PON[0], "path_1": "olt9", "path_2": "olt9/pon1", "cable": "C7"}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (PON[:2], PON[:2]),
        (PON[:8], ["8 of 64 on olt9/pon1"]),
        (PON + FAR_PON, ["64 of 64 on olt1/pon1", "64 of 64 on olt9/pon1"]),
        (PON + OTHER_PON, ["64 of 64 on olt9/pon1", "64 of 64 on olt9/pon2"]),
        (PON + OTHER_PON[:1], ["64 of 64 on olt9/pon1", OTHER_PON[0]]),
        (olt("olt9", size=1)[:6], olt("olt9", size=1)[:6]),
        (olt("olt9"), ["1,024 of 1,024 on olt9"]),
        (olt("olt9")[::2], ["512 of 1,024 on olt9"]),
        (FLEET, ["1,024 of 1,024 on olt1", "1,024 of 1,024 on olt9"]),
    ],
)
def test_lines_that_fail_together_are_joined_unless_chance_explains_them(lines, expected):
    assert places(troubles(lines)) == expected


def test_a_small_group_is_joined_when_most_of_it_fails():
    lanes = [f"sw/et0/{lane}" for lane in range(4)]
    assert places(troubles(lanes[:3]), lanes) == ["3 of 4 on sw/et0"]
    assert places(troubles(lanes[:2]), lanes) == lanes[:2]
    assert places(troubles(lanes[:2]), lanes[:2]) == ["2 of 2 on sw/et0"]


def test_a_large_pon_does_not_make_its_small_neighbour_part_of_its_cut():
    fleet = PON + OTHER_PON[:8]
    assert places(troubles(fleet[:65]), fleet) == ["64 of 64 on olt9/pon1", OTHER_PON[0]]


def test_an_inventory_joins_what_a_cable_explains_and_names_the_smallest_group():
    cables = column("cable", C7=PON + FAR_PON, C8=OTHER_PON[:2])
    assert places(troubles(PON + FAR_PON), inventory=cables) == ["128 of 128 on cable=C7"]
    assert places(troubles(OTHER_PON[:2]), inventory=cables) == ["2 of 2 on cable=C8"]
    assert places(troubles(OTHER_PON), inventory=cables) == ["64 of 64 on olt9/pon2"]
    assert places(troubles(PON), inventory=cables) == ["64 of 64 on olt9/pon1"]


def test_a_few_lines_missing_from_the_inventory_change_nothing():
    cables = column("cable", C7=PON[3:] + FAR_PON)
    assert places(troubles(PON + FAR_PON), inventory=cables) == ["128 of 128 on cable=C7"]
    assert group_incidents(troubles(PON), FLEET, cables)[0].groups["cable"] == "C7"


def test_a_line_may_pass_through_several_cables():
    cables = {line: (Group("cable", "trunk"), Group("cable", f"spur{i % 2}")) for i, line in enumerate(FLAT)}
    assert places(troubles(FLAT), FLAT, cables) == ["200 of 200 on cable=trunk"]
    [spur] = group_incidents(troubles(FLAT[::2]), FLAT, cables)
    assert spur.groups == {"cable": "spur0"}
    assert group_incidents(troubles(FLAT[:1]), FLAT, cables)[0].groups["cable"] == "spur0,trunk"


@pytest.mark.parametrize("lines", [FLAT, [f"/{line}" for line in FLAT], FLAT[:2]])
def test_ids_without_a_path_are_not_grouped(lines):
    assert places(troubles(lines), lines) == sorted(lines)


def test_a_collector_that_stops_is_one_incident_and_a_few_silent_lines_are_not():
    assert places(troubles(FLAT[:5], "no_data"), FLAT) == FLAT[:5]
    silent = troubles(FLAT[:120] + PON, "no_data")
    assert places([*silent, trouble(FLAT[-1])], FLAT + PON) == ["184 of 264 across the fleet", FLAT[-1]]


def test_faults_at_different_times_stay_apart_however_closely_they_follow_each_other():
    assert len(places(troubles(PON[:30]) + troubles(PON[30:], began=6))) == 2
    assert places([trouble(line, began=2 * number) for number, line in enumerate(PON)]) == sorted(PON)


def test_lines_that_are_read_at_different_rates_are_joined():
    lines = troubles(PON[:32], poll_seconds=10) + troubles(PON[32:], began=2.9, poll_seconds=900)
    assert places(lines) == ["64 of 64 on olt9/pon1"]


@pytest.mark.parametrize("polls_dark", [1, 2, 40])
def test_the_loss_that_a_splice_leaves_is_another_incident(polls_dark):
    lines = []
    for number, line in enumerate(PON):
        began, ended = number / 80, number / 80 + polls_dark
        lines += [*repaired([trouble(line, began=began)], ended), trouble(line, "degraded", ended)]
    assert list(map(summary, group_incidents(lines, FLEET))) == [
        "64 of 64 on olt9/pon1: no light (recovered)",
        "64 of 64 on olt9/pon1: up to 0.8 dB more loss",
    ]


def test_the_id_stays_as_lines_join_and_are_repaired_and_their_records_are_replaced():
    cut = [trouble(line, began=number / 2000) for number, line in enumerate(olt("olt9"))]
    stages = [
        cut[10:40],
        cut[:64],
        cut,
        repaired(cut[:500]) + cut[500:],
        troubles([line.scope for line in cut[:30]], "degraded", 20) + cut[30:],
        repaired(cut),
    ]
    found = [group_incidents(stage, FLEET) for stage in stages]
    assert len({stage[0].id for stage in found}) == 1
    assert [stage[0].status for stage in found] == ["open"] * 5 + ["resolved"]
    assert summary(found[3][0]) == "524 of 1,024 on olt9: no light; 500 repaired"
    assert found[4][1].id != found[4][0].id


def test_a_change_of_kind_keeps_the_id():
    lossy = troubles(PON, "degraded")
    [before], [after] = (
        group_incidents(x, FLEET) for x in (lossy, changed(lossy, kind="dark", dark_at=at(90)))
    )
    assert (after.id, after.kind) == (before.id, "dark")


def test_without_the_fleets_lines_only_many_lines_are_joined():
    assert places(troubles(PON[:2]), None) == PON[:2]
    assert places(troubles(PON + OTHER_PON), None) == ["64 lines on olt9/pon1", "64 lines on olt9/pon2"]
    assert places(troubles(FLAT[:2]), None, column("duct", D=FLAT[:2])) == ["2 of 2 on duct=D"]


@pytest.mark.parametrize("seed", range(5))
def test_every_incident_is_in_exactly_one_result_whatever_the_order(seed):
    rng = random.Random(seed)
    fleet = olt("a", 4, 8) + olt("b", 2, 3) + FLAT[:10]
    inventory = {line: (Group("cable", rng.choice("xyz")),) for line in fleet}
    kinds = ["dark", "no_data", "degraded"]
    lines = [
        trouble(line, rng.choice(kinds), rng.randrange(12), poll_seconds=rng.choice([1, 300]))
        for line in fleet
    ]
    found = group_incidents(lines, fleet, inventory)
    assert sorted(line for incident in found for line in incident.line_ids) == sorted(fleet)
    assert len({incident.id for incident in found}) == len(found) < len(fleet)
    assert group_incidents(rng.sample(lines, len(lines)), fleet[::-1], inventory) == found


def test_a_cut_takes_in_lines_that_were_degraded_or_had_been_dark_shortly_before():
    rules = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())
    values = np.random.default_rng(0).normal(20, 0.03, (16, 700))
    values[0, 400:] += 2
    values[1, 540:550] = values[:, 600:] = np.inf
    times = START_MS + POLL_MS * np.arange(700)
    raised = [
        record for line, y in zip(PON, values, strict=False) for record in Line(line, rules).scan(times, y)
    ]
    older, cut = group_incidents((record for record in raised if isinstance(record, Incident)), PON[:16])
    assert summary(older) == f"{PON[0]}: 2.0 dB more loss"
    assert (summary(cut), cut.began_at) == ("16 of 16 on olt9/pon1: no light", at(600))
