import math
from zoneinfo import ZoneInfo

import pytest

from npfocus_worker.backtest.fixed_threshold import FixedThreshold
from npfocus_worker.backtest.labels import Label, read_labels
from npfocus_worker.backtest.scores import covered, score
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.records.reading import MAX_TS
from tests.backtest.recordings import MINUTE, START, backtested


def at(*minutes):
    return [START + minute * MINUTE for minute in minutes]


def alerts(*minutes):
    return [(time, time) for time in at(*minutes)]


@pytest.fixture(scope="module")
def two_days():
    return backtested({"a": [20] * 1441, "b": [20] * 1441})[0].coverage


def test_a_label_excuses_alerts_until_its_line_has_recovered(two_days):
    labels = [Label("a", *at(100, 110)), Label("a", *at(500, 510))]
    result = score({"a": alerts(99, 103, 107, 130, 131, 511), "b": alerts(105)}, labels, two_days)
    assert result.delays_ms == [3 * MINUTE]
    assert result.missed == labels[1:]
    assert (result.repeats, result.false, result.line_days) == (3, 3, 2)


def test_a_label_without_an_end_lasts_until_the_next_and_excuses_one_alert(two_days):
    labels = [Label("a", *at(100)), Label("a", *at(500))]
    result = score({"a": alerts(600, 700)}, labels, two_days)
    assert (result.delays_ms, result.missed, result.false) == ([100 * MINUTE], labels[:1], 1)


def test_an_open_incident_catches_later_labels_unless_it_was_false(two_days):
    labels = [Label(line, *at(start, start + 10)) for line in "ab" for start in (100, 200, 900)]
    result = score({"a": [at(102, 300)], "b": [at(50, 300)]}, labels, two_days)
    assert (result.caught, result.delays_ms, result.missed, result.false) == (2, [2 * MINUTE], labels[2:], 1)


def test_labels_outside_the_readings_are_not_scored(two_days):
    inside = Label("a", *at(-5, 5))
    outside = [Label("c", *at(5)), Label("a", *at(1441)), Label("a", *at(-9, -1)), Label("a", *at(-5))]
    assert covered([inside, *outside], two_days) == [inside]


@pytest.mark.parametrize("piece", [1, 7, 1000])
def test_the_fixed_threshold_alerts_each_time_a_line_crosses_it(piece):
    values = [math.inf, math.nan] + [19.1] * 100 + [20.1, 20.2, math.nan, 25, 19.1, 18, 19.1, 40]
    run, _ = backtested({"a": values}, piece, [FixedThreshold(1.0)])
    assert run.thresholds[0].alerts == {"a": at(0, 103, 107, 109)}


@pytest.mark.parametrize("piece", [1, 7, 1000])
def test_the_fixed_threshold_opens_incidents_only_for_darkness_and_for_loss_that_lasts(piece):
    glitch, gain, dips = [25, 20], [17] * 8, [22, 22] + [20] * 7 + [22] + [20] * 10
    lines = {"a": [20] * 100 + glitch + gain + dips + [math.inf], "unused": [math.inf] * 50}
    run, _ = backtested(lines, piece, [FixedThreshold(1.0)])
    assert run.thresholds[0].incidents == {"a": [tuple(at(111, 127)), (*at(130), MAX_TS)]}


def test_labels_are_read_as_archives_are(tmp_path):
    path = tmp_path / "labels.csv"
    path.write_text(
        "Note;LINE ;Start;End\nx;007;01.01.2025 01:05;\n;;;\ny;NA;1735689600;1735689660\n", "utf-16"
    )
    labels = read_labels(path, FileOptions(timezone=ZoneInfo("Europe/Rome")), Journal())
    assert labels == [Label("007", *at(5)), Label("NA", *at(0, 1))]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "must have one column each"),
        ("line,when\na,2025-01-01\n", "must have one column each"),
        ("line,start\na,soon\n", "'a', 'soon' is not"),
        ("line,start,end\na,2025-01-02,2025-01-01\n", "later end"),
        ("line,start\na,2025-01-01,x\n", "more cells than the header"),
    ],
)
def test_one_bad_label_refuses_the_file(tmp_path, content, cause):
    (path := tmp_path / "labels.csv").write_text(content)
    with pytest.raises(NpfocusError, match=cause):
        read_labels(path, FileOptions(), Journal())
