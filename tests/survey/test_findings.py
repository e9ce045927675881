import math
from datetime import datetime

import numpy as np
import pytest

from npfocus_worker.survey.history import History
from npfocus_worker.survey.surveyor import survey
from npfocus_worker.survey.trends import daily_pace
from npfocus_worker.survey.wording import sentences
from tests.survey.plants import Plant, cable, date


def days_from(day, text):
    return (datetime.fromisoformat(text) - datetime.fromisoformat(date(day))).days


def test_a_summer_that_takes_over_a_decibel_from_every_line_is_no_finding():
    plant = Plant()
    values = plant.values["olt0/pon0/onu0"]
    assert np.median(values[-20:]) - np.median(values[:56]) > 1
    result = plant.survey()
    assert (result.findings, result.caveat, result.lines) == ([], None, 72)


def test_each_reason_has_its_size_and_its_date_and_the_worst_is_first():
    plant = Plant()
    plant.add("olt0/pon1", 0.3, 150)
    plant.add("olt0/pon4", math.inf, 170, 170.5)
    plant.add("olt0/pon4", 0.5, 170)
    plant.creep("olt1/pon2/onu3", 0.03, 80)
    for day in 140, 151, 152, 180, 190:
        plant.add("olt1/pon5/onu0", 4 if day < 190 else math.inf, day, day + 0.25)
    creep, dips, repair, step = plant.survey().findings

    assert (step.scope, step.reasons, step.since) == ("olt0/pon1", ("shared_step",), date(150))
    assert (repair.scope, repair.reasons, repair.since) == ("olt0/pon4", ("poor_repair",), date(170))
    assert (step.loss_db, repair.loss_db, creep.loss_db) == pytest.approx((0.3, 0.5, 3.5), abs=0.08)
    assert (step.line_ids, step.db_per_month) == (tuple(plant.under("olt0/pon1")), None)
    assert (creep.line_ids, creep.reasons) == (("olt1/pon2/onu3",), ("total_loss",))
    assert creep.db_per_month == pytest.approx(0.91, abs=0.05)
    assert abs(days_from(80, creep.since)) <= 5
    [evidence] = dips.evidence
    assert (dips.scope, evidence.dips, evidence.brief_outages, dips.since) == (
        "olt1/pon5/onu0",
        4,
        1,
        date(140),
    )
    assert evidence.size_db == pytest.approx(4, abs=0.3)


def test_what_has_been_mended_or_has_only_returned_or_is_older_than_the_period_is_no_finding():
    plant = Plant()
    plant.add("olt0/pon0", 0.6, 130, 160)
    plant.add("olt0/pon1", -0.6, 150, 165)
    plant.add("olt0/pon2", math.inf, 150, 152)
    plant.add("olt1/pon3", 0.4, 70)
    assert plant.reasons() == {}
    assert plant.reasons(since=60) == {"olt1/pon3": "shared_step"}


@pytest.mark.parametrize("db", [0.4, 2])
def test_a_finding_names_the_smallest_group_that_explains_it(db):
    def scopes(paths, inventory=None):
        plant = Plant(pons=18)
        plant.add(paths, db, 150)
        return set(plant.reasons(inventory=inventory and inventory(plant)))

    def four_pons(plant):
        return cable("C7", plant.under("olt0/pon0", "olt0/pon1", "olt0/pon2", "olt0/pon3"))

    assert scopes("olt1") == {"olt1"}
    assert scopes("olt0/pon0 olt0/pon1 olt0/pon2 olt0/pon3", four_pons) == {"cable=C7"}
    assert scopes("olt0/pon0 olt0/pon1 olt0/pon2", four_pons) == {"olt0/pon0", "olt0/pon1", "olt0/pon2"}


def test_wrong_rows_of_an_inventory_neither_hide_a_cable_nor_add_findings():
    plant = Plant()
    plant.add("olt0/pon0 olt1/pon0", 2, 150)
    on_it = plant.under("olt0/pon0", "olt1/pon0")
    [finding] = plant.survey(cable("C7", [*on_it[1:], "olt0/pon5/onu0"])).findings
    assert (finding.scope, list(finding.line_ids)) == ("cable=C7", on_it)


def test_a_line_that_has_lost_more_than_its_group_has_a_finding_for_the_rest():
    plant = Plant()
    plant.add("olt0/pon0", 1.5, 120)
    plant.add("olt0/pon0/onu2", 2, 160)
    losses = {each.scope: each.loss_db for each in plant.survey().findings}
    assert losses == pytest.approx({"olt0/pon0/onu2": 2, "olt0/pon0": 1.5}, abs=0.1)


def test_one_line_of_two_is_named_alone_and_both_are_named_as_their_group():
    plant = Plant()
    plant.lay(["a/east", "a/west", "b/east", "b/west", "alone"])
    plant.add("a/east alone", 1.4, 100)
    plant.add("b", 0.4, 150)
    assert plant.reasons() == {"a/east": "total_loss", "alone": "total_loss", "b": "shared_step"}


def test_a_line_in_the_air_is_not_blamed_for_the_summer_although_its_group_is_buried():
    plant = Plant()
    plant.lay([f"router/port{n}" for n in range(1, 6)], 0)
    plant.lay(["router/port0"], 0.08)
    assert plant.reasons() == {}


def test_missing_days_and_lines_that_come_and_go_change_nothing():
    plant = Plant()
    plant.add("olt0/pon1", 0.35, 150)
    plant.add("olt1/pon1", 2, 40)
    plant.add("olt0 olt1", math.nan, 60, 75)
    plant.add("olt0/pon1", math.nan, 147, 153)
    for onu in range(4):
        plant.add(f"olt0/pon2/onu{onu} olt1/pon1/onu{onu}", 3 * onu)
        plant.add(f"olt0/pon2/onu{onu}", math.nan, 0, 130 + 10 * onu)
        plant.add(f"olt0/pon3/onu{onu}", math.nan, 120 + 10 * onu)
    plant.add("olt1/pon1/onu0", math.nan, 0, 100)
    plant.add("olt1/pon4/onu0", 5, 100)
    plant.add("olt1/pon4/onu0", math.nan, 180)
    assert plant.reasons() == {"olt1/pon1": "total_loss", "olt0/pon1": "shared_step"}


@pytest.mark.parametrize("command", ["accept", "reset"])
def test_a_loss_that_an_operator_has_taken_as_normal_is_no_finding_but_a_later_one_is(command):
    plant = Plant()
    plant.add("olt0/pon0 olt1/pon1/onu1 olt1/pon2/onu2", 2, 130)
    plant.add("olt1/pon2/onu2", 1.5, 175)
    plant.commands = dict.fromkeys(
        plant.under("olt0/pon0", "olt1/pon1/onu1", "olt1/pon2/onu2"), (140, command)
    )
    [finding] = plant.survey().findings
    assert (finding.scope, finding.loss_db) == ("olt1/pon2/onu2", pytest.approx(1.5, abs=0.1))


def test_a_renamed_line_keeps_its_loss_and_its_date():
    plant = Plant()
    plant.add("olt0/pon0/onu0", 2, 130)
    plant.commands = {"olt0/pon0/onu0": (160, "rename")}
    [finding] = plant.survey().findings
    assert (finding.scope, finding.since) == ("olt0/pon0/onu0-new", date(130))


def test_a_line_that_returns_at_another_level_after_it_has_expired_is_a_new_line():
    plant = Plant()
    plant.add("olt0/pon0/onu0", math.nan, 60, 100)
    plant.add("olt0/pon0/onu0", 4, 100)
    assert plant.reasons() == {}


def test_a_loss_from_before_the_days_that_are_kept_is_known_from_the_reference():
    plant = Plant(pons=2, days=520, db_a_degree=0)
    plant.add("olt0/pon0/onu0", 2, 60)
    [finding] = plant.survey().findings
    assert (finding.scope, finding.loss_db) == ("olt0/pon0/onu0", pytest.approx(2, abs=0.1))


def test_only_a_clear_trend_gives_the_day_of_reaching_the_limit():
    plant = Plant(db_a_degree=0)
    plant.creep("olt0/pon0/onu0", 0.02, 50)
    plant.add("olt0/pon1/onu0", 3, 150)
    plant.add("olt0/pon2/onu0 olt1/pon3", 4.4)
    plant.add("olt0/pon4/onu0", 4.2, 100)
    found = {each.scope: each for each in plant.survey(max_db=25).findings}
    assert {scope: each.reasons for scope, each in found.items()} == {
        "olt0/pon0/onu0": ("total_loss",),
        "olt0/pon1/onu0": ("total_loss",),
        "olt0/pon2/onu0": ("little_margin",),
        "olt1/pon3": ("little_margin",),
        "olt0/pon4/onu0": ("total_loss", "little_margin"),
    }
    creep = found.pop("olt0/pon0/onu0")
    assert abs(days_from(50 + 5 / 0.02, creep.limit_at)) <= 5
    assert f"at this pace reaches its limit on {creep.limit_at[:10]}" in sentences(creep)[1]
    assert {each.limit_at for each in found.values()} == {None}
    assert found["olt0/pon2/onu0"].margin_db == pytest.approx(0.6, abs=0.05)


def test_one_step_is_no_trend_on_whatever_day_it_comes():
    noise, days = np.random.default_rng(0).normal(0, 0.02, 200), np.arange(200)
    assert {daily_pace(noise + 0.6 * (days >= day), slice(110, 200)) for day in range(100, 200)} == {None}


def test_dips_that_a_group_shares_are_one_finding_and_those_that_all_share_are_none():
    plant = Plant()
    for day in range(120, 200, 16):
        plant.add("olt0 olt1", 3, day, day + 0.25)
    assert plant.reasons() == {}
    for day in range(125, 200, 4):
        plant.add("olt0/pon2", 3, day, day + 0.25)
    assert plant.reasons() == {"olt0/pon2": "dips"}


def test_a_subscribers_restarts_are_no_finding_but_its_pons_brief_outages_are():
    plant = Plant()
    for day in range(130, 200, 10):
        plant.add("olt0/pon0/onu0 olt1/pon1", math.inf, day, day + 0.25)
    assert plant.reasons() == {"olt0/pon0/onu0": "dips", "olt1/pon1": "dips"}
    assert plant.reasons(subscribers=["*/onu*"]) == {"olt1/pon1": "dips"}


def test_a_fleet_without_peers_says_so_and_is_not_blamed_for_its_summer():
    plant = Plant(pons=1)
    assert plant.reasons() == {}
    plant.add("olt0", 2, 150)
    result = plant.survey()
    [finding] = result.findings
    assert (finding.scope, finding.weather_removed) == ("olt0/pon0", False)
    assert "the weather could not be taken out" in result.caveat
    assert "the weather could not be taken out" in sentences(finding)[-1]


@pytest.mark.parametrize("days", [1, 2, 5, 7, 15, 19])
def test_a_short_history_and_lines_without_light_give_no_false_finding(days):
    plant = Plant(days=days)
    plant.add("olt0/pon0 olt0/pon1/onu0", math.inf)
    plant.add("olt1/pon0", math.inf, 1)
    result = plant.survey(max_db=27)
    assert (result.findings, result.caveat is None) == ([], days == 19)


def test_the_order_of_the_lines_does_not_matter():
    plant = Plant()
    plant.add("olt0/pon1", 0.3, 150)
    lines = plant.histories()
    assert survey(History(lines), {}).findings == survey(History(lines[::-1]), {}).findings != []
