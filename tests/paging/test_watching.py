import pytest

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.paging.blindness import Blindness
from npfocus_worker.paging.watching import judge
from npfocus_worker.paging.wording import summary
from npfocus_worker.records.summary import HEARTBEAT_PREFIX, encode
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
        ([{"writes_incidents": False}, {}], 200, "waits for Kafka to take its output"),
        ([{"turned_away_at": NOW - 5000}, {}], 200, "Raise MAX_LINES"),
    ],
)
def test_whatever_would_hide_a_fault_draws_one_warning(changes, lines, warning):
    watching = judged(*changes)
    assert (watching.lines, len(watching.warnings)) == (lines, 1)
    assert warning in watching.warnings[0]


def incidents_in(seconds, beat_at):
    """The second and the summary of each change, given the fields of the heartbeat at each second."""
    blindness, found = Blindness(), []
    for second in range(0, seconds, 5):
        fields = {"written_at": second, "applied_at": second} | beat_at(second)
        times = {name: NOW + 1000 * value for name, value in fields.items() if name.endswith("_at")}
        beat = heartbeat(**{"poll_ms": 60_000} | fields | times)
        found += [(second, summary(each)) for each in blindness.take([beat], NOW + 1000 * second)]
    return found


def test_a_workers_death_pages_within_five_minutes_and_a_restart_does_not():
    def away(until):
        return lambda second: {"written_at": 100, "applied_at": 100} if 100 < second < until else {}

    text = "fleet: not watching, because workers have stopped, or cannot keep up"
    assert incidents_in(1000, away(900)) == [(280, text), (900, f"{text} (recovered)")]
    assert incidents_in(1000, away(250)) == []


@pytest.mark.parametrize("poll", [60, 900])
def test_readings_that_stop_page_within_three_polls_although_each_poll_comes_at_once(poll):
    def beat_at(second):
        return {"applied_at": min(second // poll, 5) * poll, "poll_ms": 1000 * poll}

    [(second, text)] = incidents_in(12 * poll, beat_at)
    assert (7 * poll < second <= 8 * poll, text) == (
        True,
        "fleet: not watching, because the readings have stopped",
    )


def test_a_collector_that_sends_an_hour_at_a_time_pages_twice_and_then_only_when_it_stops():
    found = incidents_in(20 * 3600, lambda second: {"applied_at": min(second // 3600, 10) * 3600})
    assert [second // 3600 for second, text in found if "recovered" not in text] == [0, 1, 12]


def test_lines_that_are_turned_away_page_and_hide_no_later_death():
    found = incidents_in(
        900, lambda second: {"turned_away_at": min(second, 300), "written_at": min(second, 300)}
    )
    assert [text.partition("because ")[2][:9] for _, text in found] == ["new lines", "new lines", "workers h"]


def test_nobody_is_paged_before_any_worker_or_reading_has_been_seen():
    assert Blindness().take([], NOW) == []
    blindness = Blindness()
    assert not any(
        blindness.take([heartbeat(written_at=NOW + n, applied_at=None)], NOW + n) for n in (0, 10**7)
    )


@pytest.mark.parametrize("error", [-3_600_000, 3_600_000])
def test_a_workers_clock_may_be_wrong(error):
    take_heartbeat(summaries := Summaries(), heartbeat(written_at=NOW + error, applied_at=NOW + error), NOW)
    assert judge(summaries.by_partition.values(), NOW).warnings == []
    assert "No worker" in judge(summaries.by_partition.values(), NOW + NEARLY_TWO_MINUTES).warnings[0]


def test_a_stray_record_is_passed_over():
    summaries = Summaries()
    for key in b"a", HEARTBEAT_PREFIX, b"\xfe", None:
        for value in b"", b"{}", encode([1, "x"]), None:
            summaries.take(key, value)
    assert (summaries.lines(), summaries.by_partition) == ({}, {})
