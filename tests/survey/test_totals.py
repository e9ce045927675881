import math

import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.survey.history import History
from npfocus_worker.survey.totals import totals_by
from tests.survey.plants import DAY_MS, START_MS, Plant, cable


def totals(plant, column, inventory=None, subscribers=(), since=None, **limits):
    history = History(plant.histories(**limits), since and START_MS + since * DAY_MS)
    return {row.group: row for row in totals_by(column, history, inventory or {}, subscribers)}


def test_every_group_has_its_loss_without_the_weather_and_its_least_margin():
    plant = Plant()
    plant.add("olt0/pon1", 0.8, 50)
    plant.add("olt0/pon1", 0.4, 150)
    plant.add("olt0/pon1/onu0", 2, 150)
    rows = totals(plant, "path_2", max_db=27)
    assert (len(rows), next(iter(rows))) == (12, "olt0/pon1")
    worst = rows.pop("olt0/pon1")
    assert (worst.total_loss_db, worst.period_loss_db, worst.worst_loss_db) == pytest.approx(
        (1.2, 0.4, 3.2), abs=0.15
    )
    assert worst.margin_db == pytest.approx(27 - plant.values["olt0/pon1/onu0"][-20:].mean(), abs=0.15)
    assert max(abs(row.total_loss_db) for row in rows.values()) < 0.15


def test_outage_minutes_and_availability_are_of_the_period_and_leave_out_unwatched_time():
    plant = Plant(pons=4, onus=4, days=40, polls_a_day=96, db_a_degree=0)
    plant.add("olt0/pon0", math.inf, 5, 6)
    plant.add("olt0/pon0", math.inf, 20.875, 21.125)
    plant.add("olt0/pon1/onu0", math.inf, 30, 32)
    plant.add("olt0/pon2", math.nan, 15, 25)
    plant.add("olt0/pon2", math.inf, 30, 30.25)
    plant.add("olt0/pon3/onu0", math.inf)
    rows = totals(plant, "path_2", since=10)
    assert [rows[f"olt0/pon{n}"].outage_minutes for n in range(4)] == [360, 2 * 1440 / 4, 360, 0]
    expected = [100 * (1 - 0.25 / 30), 100 * (1 - 0.5 / 30), 100 * (1 - 0.25 / 20), 100]
    assert [rows[f"olt0/pon{n}"].availability for n in range(4)] == pytest.approx(expected, abs=0.001)

    rows = totals(plant, "path_2", subscribers=["*/onu*"], since=10)
    assert [rows[f"olt0/pon{n}"].outage_minutes for n in range(4)] == [360, 0, 360, 0]


def test_a_receiver_that_flickers_in_the_dark_has_one_outage_and_no_loss():
    plant = Plant(pons=1, onus=1, days=10, polls_a_day=96, db_a_degree=0)
    plant.values["olt0/pon0/onu0"][8 * 96 : 9 * 96] = [40, 38] * 48
    [row] = totals(plant, "path_2").values()
    assert (row.outage_minutes, row.total_loss_db) == (1440, pytest.approx(0, abs=0.05))
    assert plant.reasons() == {}


def test_lines_without_a_cable_have_a_row_and_an_unknown_column_is_an_error():
    plant = Plant(pons=2, days=10)
    inventory = cable("C7", plant.under("olt0/pon0"))
    assert {name: row.lines for name, row in totals(plant, "cable", inventory).items()} == {
        "C7": 6,
        "(none)": 6,
    }
    with pytest.raises(NpfocusError, match=r"path_1, path_2\. A column such as cable needs --inventory"):
        totals(plant, "cable")
