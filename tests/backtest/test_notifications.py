"""What a backtest says would have paged. A reading comes every 15 minutes."""

import csv
import math
import re

import numpy as np
import pytest

from npfocus_worker.backtest.times import milliseconds
from tests.backtest.recordings import MINUTE, START, alerts_of, incidents_of, write_csv
from tests.command import error_of, npfocus
from tests.grouping.samples import pon
from tests.schemas import validate

POLL, DAY = 15, 96
PON = pon("olt2/pon5", 24)


def healthy(line_ids, days):
    noise = np.random.default_rng(5).normal(22, 0.04, (len(line_ids), days * DAY))
    return dict(zip(line_ids, noise, strict=True))


def recorded(tmp_path, lines):
    polled = {name: (range(0, POLL * len(values), POLL), values.round(2)) for name, values in lines.items()}
    return write_csv(tmp_path / "readings.csv", polled)


def pages(path, *flags):
    """The poll and the number of dark lines of each critical page."""
    return [
        ((milliseconds(each["at"]) - START) // (POLL * MINUTE), each["kinds"].get("dark", 0))
        for each in alerts_of(path, "--notifications", *flags)
        if each["event"] != "resolved" and each["severity"] == "critical"
    ]


def test_one_cut_is_opened_and_resolved_in_every_form_of_output(tmp_path):
    lines = healthy(PON, 5)
    for values in lines.values():
        values[300:330] = math.inf
    path, table, report = recorded(tmp_path, lines), tmp_path / "out.csv", tmp_path / "report.html"

    opened, resolved = alerts_of(path, "--notifications", "--wait-seconds", 45)
    assert (opened["event"], opened["at"], opened["status"]) == ("opened", "2025-01-04T03:00:45.000Z", "open")
    assert resolved | {"event": None, "at": None} == incidents_of(path)[0] | {"event": None, "at": None}
    validate(opened, "incident")

    printed = npfocus("backtest", path, "--notifications", "--csv", table, "--report", report).stdout
    assert re.search(r"2025-01-04 03:00:20 +opened +critical +dark +24 of 24 on olt2/pon5 +no light", printed)
    assert "2 notifications (1 opened, 0 escalated, 1 resolved), with 1 critical page." in printed
    with table.open(encoding="utf-8-sig", newline="") as file:
        assert [(row["event"], row["lines"]) for row in csv.DictReader(file)] == [
            ("opened", "24"),
            ("resolved", "24"),
        ]
    assert re.search(r"Notifications</dt><dd>2<.*\s.*Critical pages</dt><dd>1<", report.read_text())
    assert "--wait-seconds is for" in error_of(npfocus("backtest", path, "--wait-seconds", 1))


def test_a_second_cut_pages_although_one_line_stayed_dark(tmp_path):
    lines = healthy(PON, 5)
    for name, values in lines.items():
        values[250 : None if name == PON[3] else 270] = values[340:] = math.inf
    assert pages(recorded(tmp_path, lines)) == [(250, 24), (340, 23)]


def test_a_second_cut_that_the_collector_sees_over_two_polls_is_one_page(tmp_path):
    lines = healthy(PON, 5)
    for number, values in enumerate(lines.values()):
        values[250 : None if number == 0 else 270] = values[340 + (number > 9) :] = math.inf
    assert pages(recorded(tmp_path, lines)) == [(250, 24), (340, 9)]


@pytest.mark.parametrize(("lit_polls", "paged"), [(2, [250]), (3, [250, 273]), (7, [250, 277])])
def test_a_cut_soon_after_a_repair_pages_and_a_flicker_of_light_does_not(tmp_path, lit_polls, paged):
    lines = healthy(PON, 4)
    for values in lines.values():
        values[250:270] = values[270 + lit_polls :] = math.inf
    assert pages(recorded(tmp_path, lines)) == [(poll, 24) for poll in paged]


def test_a_cut_that_grows_pages_again(tmp_path):
    lines = healthy(PON, 4)
    for number, values in enumerate(lines.values()):
        values[250 if number < 5 else 253 :] = math.inf
    assert pages(recorded(tmp_path, lines)) == [(250, 5), (253, 24)]


def test_a_loss_that_was_partly_mended_pages_when_the_line_goes_dark(tmp_path):
    lines = healthy(["east", "west"], 7)
    lines["east"] += np.repeat([0, 5, 1.2, math.inf], [250, 60, 290, 72])
    (first, _), second = pages(recorded(tmp_path, lines))
    assert (250 <= first < 255, second) == (True, (601, 1))


def test_a_line_that_is_off_every_night_pages_when_it_stays_dark(tmp_path):
    lines = healthy(PON[:4], 14)
    for night in range(2 * DAY, 11 * DAY, DAY):
        lines[PON[0]][night : night + 28] = math.inf
    broken = 10 * DAY + 50
    lines[PON[0]][broken:] = math.inf
    [(poll, _)] = [page for page in pages(recorded(tmp_path, lines)) if page[0] > 5 * DAY]
    assert broken + 28 <= poll < broken + 2 * DAY


def test_a_drift_is_no_part_of_a_cut_that_came_while_it_grew(tmp_path):
    lines = healthy(PON[:8], 40)
    lines[PON[2]] += np.clip(np.linspace(-0.5, 2, 40 * DAY), 0, None)
    for values in lines.values():
        values[12 * DAY : 12 * DAY + 20] = math.inf
    incidents = incidents_of(recorded(tmp_path, lines))
    [cut] = [each for each in incidents if each["scope"] == "olt2/pon5"]
    assert (cut["began_at"][:16], cut["resolved_at"][:16]) == ("2025-01-13T00:00", "2025-01-13T05:00")
    assert {(each["scope"], each["kind"]) for each in incidents if each is not cut} == {(PON[2], "degraded")}


def test_fibres_that_fade_together_every_night_are_one_incident_on_their_cable(tmp_path):
    fibres = [f"node{number}/west" for number in range(10)]
    lines = healthy([*fibres, "node0/east"], 14)
    for number, name in enumerate(fibres):
        for night in range(5 * DAY, 9 * DAY, DAY):
            lines[name][night : night + 40] += (2 + number / 4) * np.sin(np.linspace(0, np.pi, 40))
    (inventory := tmp_path / "plant.csv").write_text("line,cable\n" + "".join(f"{n},K2\n" for n in fibres))
    [incident] = incidents_of(recorded(tmp_path, lines), "--inventory", inventory)
    assert (incident["scope"], incident["line_ids"]) == ("cable=K2", fibres)


def test_a_device_that_is_polled_less_often_has_at_most_one_incident(tmp_path):
    slower = [*range(300), *range(300, 900, 12)]
    lines = {"a/1": (slower, [20] * len(slower)), "b/1": [20] * 900}
    assert len(incidents_of(write_csv(tmp_path / "a.csv", lines))) <= 1
