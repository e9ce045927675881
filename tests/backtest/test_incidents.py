import csv
import math
import re

import numpy as np
import pytest

from tests.backtest.recordings import MINUTE, START, alerts_of, backtested, incidents_of, step, write_csv
from tests.command import error_of, npfocus

HEALTHY = [20] * 400
CUT = [20] * 200 + [math.inf] * 30


def found(lines, piece=10**9, **settings):
    """Each line's incidents, as their kinds, how they ended and when."""
    by_line = backtested(lines, piece, **settings)[0].variants[0].incidents.by_line
    return {
        name: sorted(
            (each.kind, each.resolution, each.resolved_at and each.resolved_at[8:16]) for each in own.values()
        )
        for name, own in by_line.items()
    }


def test_each_kind_of_trouble_is_one_incident_as_it_stood_at_the_end(tmp_path):
    random = np.random.default_rng(0)
    lines = {
        "healthy": random.normal(20, 0.05, 3000),
        "better": step(-2, readings=3000),
        "degraded": step(1, readings=1000) + [24] * 2000,
        "noisy": np.concatenate([random.normal(20, 0.03, 2000), random.normal(20, 1, 1000)]),
        "flapping": [20] * 600 + ([math.inf] * 2 + [20] * 3) * 20 + [20] * 2300,
        "dark": step(math.inf, at=900, readings=3000),
        "no_data": [20] * 1200,
    }
    incidents = incidents_of(write_csv(tmp_path / "a.csv", lines))
    assert [(each["scope"], each["kind"], each["status"], each["severity"]) for each in incidents] == [
        ("degraded", "degraded", "open", "critical"),
        ("flapping", "flapping", "resolved", "critical"),
        ("dark", "dark", "open", "critical"),
        ("no_data", "no_data", "open", "warning"),
        ("noisy", "noisy", "open", "warning"),
    ]
    assert incidents[0]["loss_db"] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("piece", [3, 10**9])
def test_a_backlog_that_arrives_newest_first_makes_no_line_look_silent(piece):
    minutes = [*range(200), *reversed(range(200, 260)), *range(260, 300)]
    assert found(dict.fromkeys("abc", (minutes, [20] * 300)), piece) == {}


@pytest.mark.parametrize("piece", [3, 10**9])
def test_a_silence_counts_only_while_other_lines_carry_on(piece):
    gap = [20] * 200 + [None] * 60 + [20] * 140
    lines = {"gap": gap, "stopped": [20] * 200, "just late": [20] * 398, "other": HEALTHY}
    assert found(lines, piece) == {
        "gap": [("no_data", "recovered", "01T04:20")],
        "stopped": [("no_data", None, None)],
    }
    assert found({"a": gap, "b": gap, "c": gap}, piece) == {}


def test_empty_rows_of_a_wide_file_are_an_outage_and_sentinels_are_not(tmp_path):
    def wide(cells):
        rows = (f"{START + i * MINUTE},{cells if 200 <= i < 260 else '20,21'}\n" for i in range(400))
        (path := tmp_path / "wide.csv").write_text("ts,a,b\n" + "".join(rows))
        return sorted((each["scope"], each["kind"]) for each in incidents_of(path, "--wide"))

    assert wide(",") == []
    assert wide("20,") == [("b", "no_data")]
    assert wide("2147483647,2147483647") == [("a", "no_data"), ("b", "no_data")]


@pytest.mark.parametrize("piece", [7, 10**9])
def test_a_silence_longer_than_the_expiry_time_ends_a_lines_incidents(piece):
    away = [None] * 3000
    lines = {"gone": [20] * 200, "cut": CUT, "back": CUT + away + [20] * 200, "other": [20] * 3430}
    assert found(lines, piece, expire_days=1) == {
        "gone": [("no_data", "expired", "02T03:19")],
        "cut": [("dark", "expired", "02T03:49")],
        "back": [("dark", "expired", "02T03:49")],
    }
    whole_fleet_away = {"back": lines["back"], "other": [20] * 230 + away + [20] * 200}
    assert found(whole_fleet_away, piece, expire_days=1) == {"back": [("dark", "recovered", "03T05:50")]}


def test_a_line_that_is_stamped_with_the_time_of_its_last_change_does_not_expire():
    stamped = [0] * 200 + [10] * 200, [20] * 200 + [math.inf] * 200
    assert found({"cut": stamped, "other": [20] * 3000}, expire_days=1) == {"cut": [("dark", None, None)]}


def test_lines_are_grouped_by_their_ids_and_by_an_inventory(tmp_path):
    on_cable = [f"site{i}/port" for i in range(6)]
    lines = {f"olt/pon{pon}/{i}": step(0 if pon else math.inf, at=200) for pon in range(2) for i in range(8)}
    path = write_csv(tmp_path / "a.csv", lines | dict.fromkeys(on_cable, step(2)))
    inventory, table = tmp_path / "inventory.csv", tmp_path / "out.csv"
    inventory.write_text("line_id,=cable\n" + "".join(f"{line},C7\n" for line in on_cable))

    result = npfocus("backtest", path, "--incidents", "--inventory", inventory, "--csv", table)
    assert re.search(r"critical +dark +8 of 8 on olt/pon0 +no light +open\n", result.stdout)
    assert "2 incidents on 14 lines (1 dark, 1 degraded), with 2 still open" in result.stdout
    assert "6 of the inventory's 6 ids match a line." in result.stderr
    with table.open(encoding="utf-8-sig", newline="") as file:
        _, cable = csv.DictReader(file)
    assert (cable["scope"], cable["lines"], cable["line_ids"].split()) == ("'=cable=C7", "6", on_cable)
    refused = npfocus("backtest", path, "--incidents", "--inventory", inventory, "--csv", inventory)
    assert "would overwrite" in error_of(refused)


def test_a_report_leaves_the_alerts_as_they_are(tmp_path):
    path = write_csv(tmp_path / "a.csv", {"a": step(3), "b": [20] * 200})
    [alert] = alerts_of(path)
    assert alerts_of(path, "--report", tmp_path / "report.html") == [alert]


def test_incidents_are_scored_beside_a_fixed_threshold_and_each_opening_counts(tmp_path):
    twice = [20] * 300 + ([23] * 20 + [20] * 80) * 2
    path = write_csv(tmp_path / "a.csv", {"twice": twice, "small": step(0.8, readings=500)})
    labels = tmp_path / "labels.csv"
    labels.write_text("line,start,end\ntwice,2025-01-01 05:00,2025-01-01 05:20\nsmall,2025-01-01 05:00,\n")
    result = npfocus(
        "backtest", path, "--incidents", "--labels", labels, "--baseline-db", 1, "--baseline-db", 5
    )
    # Pages, openings, lines, caught, missed; and after the delay, repeats and false.
    assert re.search(r"tolerance 0.25 +\d +3 +2 +2 +0 +[\d.]+ \w+ +0 +1 ", result.stdout)
    assert re.search(r"fixed \+1 dB for 2 readings +2 +2 +1 +1 +1 +60 s +0 +1 ", result.stdout)
    assert re.search(r"fixed \+5 dB for 2 readings +0 +0 +0 +0 +2 +- +0 +0 ", result.stdout)
