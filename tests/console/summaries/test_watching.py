from itertools import pairwise

import pytest

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.summaries.watching import judge
from npfocus_worker.records.summary import HEARTBEAT_PREFIX, encode
from npfocus_worker.stream.summaries.summaries import Pauses
from tests.console.summaries.samples import heartbeat, take_heartbeat
from tests.grouping.samples import START_MS as NOW

# The page asks every five seconds, and a heartbeat may be as old.
NEARLY_TWO_MINUTES = 110_000


def judged(*changes):
    """Of a fleet with a partition of 100 lines for each of the changes."""
    usual = {"partitions": len(changes), "written_at": NOW - 2000, "applied_at": NOW - 60_000, "lines": 100}
    return judge([heartbeat(partition=number, **usual | each) for number, each in enumerate(changes)], NOW)


def test_a_running_fleet_has_no_warning_although_one_partition_is_idle():
    watching = judged({}, {"applied_at": None, "lines": 0}, {})
    assert (
        str(watching)
        == "200 lines are watched, and the newest reading was applied at 2025-03-01 09:59:00 UTC."
    )
    assert watching.warnings == []


@pytest.mark.parametrize(
    ("changes", "lines", "warning"),
    [
        ([], None, "no worker has reported"),
        ([{"written_at": NOW - NEARLY_TWO_MINUTES}] * 2, 0, "No worker has reported for 110 s"),
        ([{"written_at": NOW - NEARLY_TWO_MINUTES}, {}], 100, "1 of the 2 partitions, so their 100 lines"),
        ([{"partitions": 3}], 100, "2 of the 3 partitions, so their lines"),
        ([{"applied_at": NOW - NEARLY_TWO_MINUTES}] * 2, 200, "No reading has been applied for 110 s"),
        ([{"applied_at": None, "lines": 0}], 0, "No reading has been applied yet"),
        ([{"behind_ms": 600_000}, {}], 200, "at least 10 min behind"),
        ([{"writes_incidents": False}, {}], 200, "cannot write incidents"),
    ],
)
def test_whatever_would_hide_a_fault_draws_one_warning(changes, lines, warning):
    watching = judged(*changes)
    assert (watching.lines, len(watching.warnings)) == (lines, 1)
    assert warning in watching.warnings[0]


@pytest.mark.parametrize(
    ("arrivals", "usual"),
    [
        ([0, 5, 900, 905, 1800, 1805], 895),
        (range(0, 2000, 5), 0),
        ([*range(0, 900, 5), *range(9000, 9100, 5)], 0),
        ([0, *range(600, 2400, 5)], 0),
    ],
    ids=["polls that come at once", "polls that are spread", "an outage", "a short outage, a poll ago"],
)
def test_readings_have_stopped_only_when_they_pause_for_longer_than_usual(arrivals, usual):
    pauses = Pauses()
    for previous, second in pairwise(arrivals):
        pauses.note_reading(1000 * previous, 1000 * second, poll_seconds=900)

    def warnings(late):
        return judged({"applied_at": NOW - 1000 * usual - late, "usual_pause_ms": pauses.usual_ms}).warnings

    assert (len(warnings(30_000)), len(warnings(NEARLY_TWO_MINUTES))) == (0, 1)


@pytest.mark.parametrize("error", [-3_600_000, 3_600_000])
def test_a_workers_clock_may_be_wrong(error):
    take_heartbeat(summaries := Summaries(), heartbeat(written_at=NOW + error, applied_at=NOW + error), NOW)
    assert judge(summaries.heartbeats.values(), NOW).warnings == []
    assert "No worker" in judge(summaries.heartbeats.values(), NOW + NEARLY_TWO_MINUTES).warnings[0]


def test_a_stray_record_is_passed_over_and_a_later_format_is_noticed():
    summaries = Summaries()
    for key in b"a", HEARTBEAT_PREFIX, b"\xfe":
        for value in b"", b"{}", encode([1, "x"]), None:
            summaries.take(key, value)
    assert (summaries.lines(), summaries.heartbeats, summaries.has_newer_records) == ({}, {}, False)
    summaries.take(HEARTBEAT_PREFIX, encode([2, "another layout"]))
    assert summaries.has_newer_records
