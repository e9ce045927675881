import random

import numpy as np
import pytest

from npfocus import Profile
from npfocus_worker.grouping.fleet import Fleet, Group
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.paging.wording import summary, where
from npfocus_worker.records.incident import Incident
from tests.grouping.samples import (
    POLL_MS,
    START_MS,
    at,
    column,
    grouped,
    olt,
    pon,
    repaired,
    trouble,
    troubles,
    without_episodes,
)

FLEET = olt("olt1") + olt("olt9")
PON, OTHER_PON, FAR_PON = pon("olt9/pon1"), pon("olt9/pon2"), pon("olt1/pon1")
FLAT = [f"span-{number}" for number in range(200)]


def places(incidents, fleet=FLEET, inventory=None, subscribers=()):
    return sorted(map(where, grouped(incidents, fleet, inventory, subscribers)))


def test_a_cut_is_one_incident_although_its_lines_differ_in_kind_and_by_a_few_polls():
    lines = troubles(PON[:50]) + troubles(PON[50:55], "no_data", 1) + troubles(PON[55:58], "degraded", 3)
    [cut] = grouped(lines, FLEET)
    assert summary(cut) == "58 of 64 on olt9/pon1: 50 dark, 5 without data, 3 degraded"
    assert (cut.kind, cut.severity, cut.status, cut.loss_db) == ("dark", "critical", "open", None)
    assert (cut.scope, cut.line_ids, cut.opened_at) == ("olt9/pon1", tuple(sorted(PON[:58])), at(0))
    assert cut.groups == {"path_1": "olt9", "path_2": "olt9/pon1"}


def test_one_line_keeps_its_own_record():
    line = trouble(PON[0], "degraded", loss_db=3.24)
    [alone] = grouped([line], FLEET, column("cable", C7=PON))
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
    assert grouped(troubles(PON), FLEET, cables)[0].groups["cable"] == "C7"


def test_a_line_may_pass_through_several_cables():
    cables = {line: (Group("cable", "trunk"), Group("cable", f"spur{i % 2}")) for i, line in enumerate(FLAT)}
    assert places(troubles(FLAT), FLAT, cables) == ["200 of 200 on cable=trunk"]
    [spur] = grouped(troubles(FLAT[::2]), FLAT, cables)
    assert spur.groups == {"cable": "spur0"}
    assert grouped(troubles(FLAT[:1]), FLAT, cables)[0].groups["cable"] == "spur0,trunk"


@pytest.mark.parametrize("lines", [FLAT, [f"/{line}" for line in FLAT], FLAT[:2]])
def test_ids_without_a_path_are_not_grouped(lines):
    assert places(troubles(lines), lines) == sorted(lines)


def test_a_collector_that_stops_is_one_incident_and_a_few_silent_lines_are_not():
    assert places(troubles(FLAT[:5], "no_data"), FLAT) == FLAT[:5]
    silent = troubles(FLAT[:120] + PON, "no_data")
    assert places([*silent, trouble(FLAT[-1])], FLAT + PON) == ["184 of 264 across the fleet", FLAT[-1]]


def test_cuts_at_different_times_stay_apart_however_closely_they_follow_each_other():
    assert len(places(troubles(PON[:30]) + troubles(PON[30:], began=6))) == 2


@pytest.mark.parametrize(
    ("lines", "polls_apart", "expected"),
    [(5, 2, 1), (4, 2, 4), (8, 4, 8), (16, 12, 1), (16, 36, 16)],
)
@pytest.mark.parametrize("kind", ["dark", "degraded"])
def test_faults_that_follow_each_other_are_damage_that_spreads_if_they_are_many_enough(
    lines, polls_apart, expected, kind
):
    faults = [trouble(line, kind, polls_apart * k, severity="critical") for k, line in enumerate(PON[:lines])]
    assert len(places(faults, PON[:24])) == expected


def test_customers_who_switch_off_every_evening_are_no_spreading_damage():
    outages = [trouble(line, began=2 * number, number=9) for number, line in enumerate(PON[:12])]
    assert places(outages, PON[:24]) == sorted(PON[:12])


def test_two_neighbours_that_age_are_one_incident_and_ageing_elsewhere_is_not_part_of_it():
    aged = [
        trouble(
            line, "degraded", -9000 * number, opened_at=at(3000 * number), onset="ageing", severity="critical"
        )
        for number, line in enumerate([*PON[:2], OTHER_PON[0]])
    ]
    bend = trouble(PON[9], "degraded", 9000, severity="critical")
    assert places([*aged, bend]) == ["2 of 64 on olt9/pon1", PON[9], OTHER_PON[0]]


def test_slight_losses_that_were_noticed_days_apart_are_joined_if_they_grew_together():
    def slight(line, began, noticed):
        return trouble(line, "degraded", began, opened_at=at(noticed), onset="gradual")

    lines = [slight(PON[0], 0, 300), slight(PON[1], 250, 900), slight(PON[2], 5000, 5300)]
    assert places(lines) == ["2 of 64 on olt9/pon1", PON[2]]


@pytest.mark.parametrize(
    ("line_id", "groups"),
    [
        ("gpon-onu_1/2/5:4", ["gpon-onu_1", "gpon-onu_1/2", "gpon-onu_1/2/5"]),
        ("olt/1/2:4/down", ["olt", "olt/1", "olt/1/2", "olt/1/2:4"]),
        ("pon5:4", ["pon5"]),
        ("10.0.0.1:57400/eth1", ["10.0.0.1:57400"]),
        ("a/b:c", ["a"]),
        ("/a//b", ["/a"]),
        (":4", []),
    ],
)
def test_a_trailing_number_is_a_level_of_the_path(line_id, groups):
    assert list(map(str, Fleet((), {}).add(line_id).groups)) == groups


def test_a_subscriber_counts_once_however_many_lines_it_has():
    both = [f"{onu}/{way}" for onu in PON[:16] for way in ("down", "up")]
    assert places(troubles(both[:6]), both, subscribers=["*/onu*"]) == [f"2 of 2 on {onu}" for onu in PON[:3]]
    [cut] = grouped(troubles(both[:8]), both, subscribers=["*/onu*"])
    assert (where(cut), cut.fibres_hit, cut.severity) == ("8 of 32 on olt9/pon1", 4, "critical")


def test_a_part_of_a_path_that_only_looks_like_a_subscriber_is_none():
    onus = [f"gpon-onu_1/2/5:{number}" for number in range(4)]
    [cut] = grouped(troubles(onus), onus, subscribers=["*onu*"])
    assert (cut.scope, cut.fibres_hit, cut.may_be_off) == ("gpon-onu_1/2/5", 4, False)


def test_a_label_survives_a_few_wrong_rows_of_the_inventory():
    def cable_with(wrong):
        return grouped(troubles(PON), FLEET, column("cable", C7=PON[wrong:], C8=PON[:wrong]))[0].groups.get(
            "cable"
        )

    assert [cable_with(wrong) for wrong in (1, 8, 30)] == ["C7", "C7", None]


def test_lines_that_are_dark_or_silent_together_are_critical_at_once():
    first_reading = {"severity": "warning", "unconfirmed": True}
    [alone], [cut] = (grouped(troubles(lines, **first_reading), FLEET) for lines in (PON[:1], PON))
    assert (alone.severity, alone.notifies, cut.severity, cut.notifies) == (
        "warning",
        False,
        "critical",
        True,
    )
    severities = [
        grouped(troubles(lines, "no_data", cause=cause), FLEET)[0].severity
        for lines, cause in [(PON[:1], None), (PON, None), (PON, "stuck")]
    ]
    assert severities == ["warning", "critical", "warning"]


def test_a_line_that_was_accepted_is_not_counted_as_repaired():
    lossy = troubles(PON[:8], "degraded", loss_db=3)
    [incident] = grouped(lossy[3:] + repaired(lossy[:2]) + repaired(lossy[2:3], resolution="accepted"), FLEET)
    assert summary(incident) == "5 of 64 on olt9/pon1: up to 3.0 dB more loss; 2 repaired, 1 accepted"
    assert incident.ended_line_ids == tuple(PON[:3])


def test_lines_that_are_read_at_different_rates_are_joined():
    lines = troubles(PON[:32], poll_seconds=10) + troubles(PON[32:], began=2.9, poll_seconds=900)
    assert places(lines) == ["64 of 64 on olt9/pon1"]


@pytest.mark.parametrize("polls_dark", [1, 2, 40])
def test_the_loss_that_a_splice_leaves_is_another_incident(polls_dark):
    lines = []
    for number, line in enumerate(PON):
        began, ended = number / 80, number / 80 + polls_dark
        lines += [
            *repaired([trouble(line, began=began)], ended),
            trouble(line, "degraded", ended, onset="repair"),
        ]
    assert list(map(summary, grouped(lines, FLEET))) == [
        "64 of 64 on olt9/pon1: no light (recovered)",
        "64 of 64 on olt9/pon1: up to 0.8 dB more loss",
    ]


def test_what_was_stored_before_there_were_episodes_has_the_id_that_it_had():
    [cut] = grouped(without_episodes(troubles(pon("olt9/pon1", 8)[:6])), pon("olt9/pon1", 8))
    assert cut.id == "8aa037b5e4af82592dd03038ab45f86d"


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
    found = grouped(lines, fleet, inventory)
    assert sorted(line for incident in found for line in incident.line_ids) == sorted(fleet)
    assert len({incident.id for incident in found}) == len(found) < len(fleet)
    assert grouped(rng.sample(lines, len(lines)), fleet[::-1], inventory) == found


def test_a_cut_takes_in_lines_that_were_degraded_or_had_been_dark_shortly_before():
    rules = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())
    values = np.random.default_rng(0).normal(20, 0.03, (16, 700))
    values[0, 400:] += 2
    values[1, 540:550] = values[:, 600:] = np.inf
    times = START_MS + POLL_MS * np.arange(700)
    raised = [
        record for line, y in zip(PON, values, strict=False) for record in Line(line, rules).scan(times, y)
    ]
    older, earlier, cut = grouped((record for record in raised if isinstance(record, Incident)), PON[:16])
    assert (summary(older), summary(earlier)) == (
        f"{PON[0]}: 2.0 dB more loss",
        f"{PON[1]}: no light (recovered)",
    )
    assert (summary(cut), cut.began_at) == ("16 of 16 on olt9/pon1: no light", at(600))
