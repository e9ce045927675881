import csv
import math
import re

import pytest

from npfocus import Profile
from tests.backtest.recordings import alerts_of, step, write_csv
from tests.command import error_of, npfocus


@pytest.fixture
def fleet(tmp_path):
    lines = {
        "big": step(3, readings=500),
        "small": step(0.5, readings=500),
        "flat": step(0),
        "new": [20] * 99,
        "unused": [math.inf] * 200,
    }
    return write_csv(tmp_path / "fleet.csv", lines)


def test_json_prints_only_alerts_in_order_of_detection(fleet):
    alerts = alerts_of(fleet)
    assert [(a["line_id"], a["kind"], a["shift_db"], a["changed_at"]) for a in alerts] == [
        ("unused", "signal_lost", None, "2025-01-01T00:00:00.000Z"),
        ("big", "change", 3.0, "2025-01-01T05:00:00.000Z"),
        ("small", "change", 0.5, "2025-01-01T05:00:00.000Z"),
    ]


def test_the_summary_does_not_call_an_unwatched_line_healthy(fleet):
    result = npfocus("backtest", fleet)
    assert re.search(r"2025-01-01 05:00:00  big +level up +\+3\n", result.stdout)
    assert "with the built-in profile (adaptive), tolerance 0.25." in result.stdout
    assert "1,699 readings of 5 lines" in result.stdout
    assert "1 line never left probation: new." in result.stdout
    assert "1 line ended dark: unused." in result.stdout
    assert result.stderr == ""


def test_from_is_inclusive_and_to_is_not_and_both_follow_the_zone(fleet):
    span = [
        "--no-adaptive",
        "--from",
        "2025-01-01T01:10",
        "--to",
        "2025-01-01T00:20:00Z",
        "--timezone",
        "Europe/Rome",
    ]
    summary = npfocus("backtest", fleet, *span).stdout
    assert "50 readings of 5 lines, 2025-01-01 00:10:00 to 2025-01-01 00:19:00 UTC" in summary
    assert "the built-in profile (plain)" in summary


def test_profiles_and_tolerances_are_scored_beside_the_baseline(fleet, tmp_path):
    labels, deaf = tmp_path / "labels.csv", tmp_path / "deaf profile.json"
    labels.write_text(
        "Line;Start\nbig;2025-01-01 05:00\nsmall;2025-01-01 05:00\nelsewhere;2025-01-01 05:00\n"
    )
    result = npfocus("backtest", fleet, "--tolerance", 0.25, "--tolerance", 1, "--labels", labels)
    # Alerts, lines alerting, caught, missed; and after the delay, repeats and false.
    assert re.search(r"tolerance 0.25 +3 +3 +2 +0 +[\d.]+ \w+ +0 +1 ", result.stdout)
    assert re.search(r"tolerance 1 +2 +2 +1 +1 +[\d.]+ \w+ +0 +1 ", result.stdout)
    assert re.search(r"fixed ±1 dB +2 +2 +1 +1 +0 s +0 +1 ", result.stdout)
    assert "Not scored: 1 label of 3" in result.stderr

    profile = Profile(10**6, 10**6)
    deaf.write_text(profile.to_json())
    [alert] = alerts_of(fleet, env={"NPFOCUS_PROFILE": str(deaf)})
    assert (alert["kind"], alert["profile_id"]) == ("signal_lost", profile.id)


def test_a_fixed_threshold_that_is_asked_for_is_compared_without_labels(fleet):
    assert re.search(r"\nfixed ±0.4 dB +3 +3\n", npfocus("backtest", fleet, "--baseline-db", 0.4).stdout)


def test_data_that_is_not_in_db_names_the_flags_it_needs(tmp_path):
    lines = {"hot": [70 + i % 7 for i in range(200)], "ber": [1e-3, 2e-3] * 100}
    path = write_csv(tmp_path / "a.csv", lines)
    warnings = npfocus("backtest", path).stderr
    assert "--dark-level inf" in warnings
    assert "lower --tolerance" in warnings
    assert npfocus("backtest", path, "--dark-level", "inf", "--tolerance", 0).stderr == ""


def test_a_span_past_the_dark_level_is_told_of_a_level_that_watches_it(tmp_path):
    span = [value + i % 5 / 100 for i, value in enumerate(step(3, level=43))]
    path = write_csv(tmp_path / "a.csv", {"span": span, "unused": [99] * 400})
    [level] = re.findall(r"1 line had many.*--dark-level (\d+)\.", npfocus("backtest", path).stderr)
    alerts = alerts_of(path, "--dark-level", level)
    assert [(a["line_id"], a["kind"]) for a in alerts] == [("unused", "signal_lost"), ("span", "change")]


def test_an_unused_port_at_the_usual_floor_draws_no_warning(tmp_path):
    assert npfocus("backtest", write_csv(tmp_path / "a.csv", {"a": step(0), "b": [40] * 400})).stderr == ""


def test_line_ids_are_inert_on_the_terminal_and_in_csv(tmp_path):
    ids = ["=1+1", "a;@SUM(1)", "\x1b[2Jx\nforged", "[red]Łódź"]
    path, output = write_csv(tmp_path / "a.csv", dict.fromkeys(ids, step(3))), tmp_path / "alerts.csv"
    result = npfocus("backtest", path, "--csv", output, env={"PYTHONIOENCODING": "ascii"})
    assert "\\x1b[2Jx\\nforged" in result.stdout
    assert "[red]" in result.stdout
    with output.open(encoding="utf-8-sig", newline="") as file:
        written = {row["line_id"] for row in csv.DictReader(file)}
    assert written == {"'=1+1", "a;'@SUM(1)", "\\x1b[2Jx\\nforged", "[red]Łódź"}
    assert {alert["line_id"] for alert in alerts_of(path)} == set(ids)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--from", "yesterday"], "--from yesterday is not a time"),
        (["--from", "now", "--to", "now-7d"], "--from must be earlier"),
        (["--timezone", "Mars/Olympus"], "not a zone's name"),
        (["--partitions", "0"], "--partitions is for kafka://"),
        (["--partitions", "3-1"], "not a list such as"),
        (["--critical-db", "2"], "add --incidents or --report"),
        (["--incidents", "--json", "--tolerance", "1", "--tolerance", "2"], "takes one --profile"),
        (["--encoding", "base64"], "not an encoding"),
        (["--inventory-line", "a,b"], "is for --inventory"),
        (["absent.csv"], "absent.csv does not exist"),
        (["kafka://127.0.0.1"], "must have the form"),
        (["--report", "absent/report.html"], "absent is not a folder"),
    ],
)
def test_a_bad_flag_is_one_clear_line(fleet, flags, cause):
    assert cause in error_of(npfocus("backtest", fleet, *flags))


def test_an_output_never_overwrites_a_source(fleet):
    before = fleet.read_bytes()
    assert "would overwrite" in error_of(npfocus("backtest", fleet.parent, "--csv", fleet))
    assert fleet.read_bytes() == before
