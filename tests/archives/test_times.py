from zoneinfo import ZoneInfo

import pytest

from npfocus_worker.archives.files import text
from npfocus_worker.errors import NpfocusError
from tests.archives.reading import MINUTE, T0, read

HOUR, DAY = 60 * MINUTE, 1440 * MINUTE
ROME = ZoneInfo("Europe/Rome")
# 2025-10-26T00:00:00Z, when Rome's clocks first show 02:00.
AUTUMN = 1_761_436_800_000


def log(times):
    return "time;value\n" + "".join(f"{time};{5 + i}\n" for i, time in enumerate(times))


def times_in(path, **options):
    return [ts for ts, _ in read(path, **options)["data"]]


@pytest.mark.parametrize(
    ("cell", "ts"),
    [
        ("1736758800", T0),
        ("1736758800.123", T0 + 123),
        ("1736758800,5", T0 + 500),
        ("1736758800123", T0 + 123),
        ("1736758800123456", T0 + 123),
        ("1736758800123999999", T0 + 123),
        ("1.736758800000000000e+09", T0),
        ("2025-01-13T09:00:00.123456789Z", T0 + 123),
        ("2025-01-13 14:30:00+05:30", T0),
        ("2025-01-13 04:00:00 -0500 EST", T0),
        ("2025-01-13 09:00:00 UTC", T0),
        ("2025/1/13 9:00", T0),
        ("2025-01-13", T0 - 9 * HOUR),
        ("13/01/25 09:00:00,5", T0 + 500),
        ("1/13/2025 9:00:00 PM", T0 + 12 * HOUR),
        ("1/13/2025, 12:00\u202fAM", T0 - 9 * HOUR),
        ("13-Jan-2025 09:00", T0),
        ("Mon, 13 Jan 2025 09:00:00 GMT", T0),
        ("January 13, 2025 9:00 am", T0),
        ("12.01.2025 09:00", T0 - DAY),
        ("13th Sept 2024 09:00", T0 - 122 * DAY),
        ("Mon Jan 13 09:00:00 UTC 2025", T0),
        ("Jan 13, 2025 @ 09:00:00.000", T0),
        ("Mon Jan 13 2025 10:00:00 GMT+0100 (Central European Standard Time)", T0),
        ("2025年1月13日 09:00", T0),
        ("20250113090000", T0),
        ("202501130900", T0),
        ("2025011309", T0),
        ("20250113090000123", T0 + 123),
        ("20250113T100000+0100", T0),
        ("20250113_0900", T0),
        ("2025-01-13 09.00.00", T0),
        ("45670.375", T0),
        ("2025-01-13 09:00-09:15", T0),
        ("2025-01-13 09:00:00 ~ 2025-01-13 09:15:00", T0),
        ("2025-01-13 09:00:00-09:15:00", T0),
        ("1/13/2025 9:00:00 AM - 9:15:00 AM", T0),
        ("2025-01-13 04:00-05:00 UTC", T0 - 5 * HOUR),
        ("2025-01-13T04:00-05:00", T0),
    ],
)
def test_a_time_is_read_however_it_is_written(saved, cell, ts):
    assert times_in(saved(log([cell]))) == [ts]


def test_units_may_differ_within_a_file(saved):
    assert times_in(saved(log([T0 // 1000, T0 // 1000 + 1, T0 + 2000]))) == [T0, T0 + 1000, T0 + 2000]


def test_small_numbers_need_a_unit(saved):
    path = saved(log([0, 60, 120]))
    with pytest.raises(NpfocusError, match="--time-unit"):
        read(path)
    assert times_in(path, time_unit="s") == [0, MINUTE, 2 * MINUTE]


def test_day_or_month_first_is_not_guessed(saved):
    path = saved(log(["02/01/2025 09:00"]))
    with pytest.raises(NpfocusError, match=r"02/01/2025.*--day-first or --month-first"):
        read(path)
    assert times_in(path, day_first=True) == [T0 - 11 * DAY]
    assert times_in(path, day_first=False) == [T0 + 19 * DAY]


def test_a_date_far_down_the_file_settles_the_order(saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 200)
    assert set(times_in(saved(log(["12/01/2025 09:00"] * 50 + ["13/01/2025 09:00"])))) == {T0 - DAY, T0}


def test_a_date_in_another_file_settles_the_order(saved, tmp_path):
    saved(log(["12/01/2025 09:00"]), "a.csv")
    saved(log(["13/01/2025 09:00"]), "b.csv")
    assert read(tmp_path) == {"a": [(T0 - DAY, 5)], "b": [(T0, 5)]}


def test_both_orders_in_one_file_are_refused(saved):
    with pytest.raises(NpfocusError, match="some with the month first"):
        read(saved(log(["13/01/2025 09:00", "01/14/2025 09:00"])))


def test_the_zone_applies_only_to_times_without_one(saved):
    path = saved(log(["2025-01-13 10:00", "2025-01-13T09:01:00Z", T0 + 2 * MINUTE]))
    assert times_in(path, timezone=ROME) == [T0, T0 + MINUTE, T0 + 2 * MINUTE]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", [15, 60])
def test_the_repeated_hour_keeps_both_passes(saved, step, newest_first):
    clock = [f"2025-10-26 {h:02}:{m:02}" for h in (0, 1, 2, 2, 3, 4) for m in range(0, 60, step)]
    rows = [f"{line},{time},{i}\n" for i, time in enumerate(clock) for line in "ab"]
    path = saved("line,time,value\n" + "".join(reversed(rows) if newest_first else rows))
    expected = [(AUTUMN - 2 * HOUR + i * step * MINUTE, i) for i in range(len(clock))]
    assert read(path, timezone=ROME) == {"a": expected, "b": expected}


def test_a_time_in_the_skipped_hour_is_kept_and_questioned(saved):
    lines = read(saved(log(["2025-03-30 01:30", "2025-03-30 02:30"])), timezone=ROME)
    (first, _), (second, _) = lines["data"]
    assert second - first == HOUR
    assert "Check --timezone" in lines.notes


def test_an_offset_is_told_from_the_end_of_an_interval_by_the_whole_column(saved):
    offsets = [f"2025-01-13 {hour:02}:00-05:00" for hour in range(4, 9)]
    intervals = [f"2025-01-13 {hour:02}:00-{hour + 1:02}:00" for hour in range(9, 14)]
    for cells in offsets, intervals:
        assert times_in(saved(log(cells))) == [T0 + i * HOUR for i in range(5)]


@pytest.mark.parametrize(
    "cells", [["25/01/13", "25/01/14"], ["13/01/25", "14/01/25"], ["25-01-13", "25-01-14"]]
)
def test_successive_days_show_where_a_short_year_stands(saved, cells):
    assert times_in(saved(log(f"{cell} 09:00" for cell in cells))) == [T0, T0 + DAY]


def test_one_day_does_not_show_that_the_year_comes_first(saved):
    path = saved(log(["25/01/13 09:00"]))
    with pytest.raises(NpfocusError, match="--day-first or --year-first"):
        read(path)
    assert times_in(path, year_first=True) == [T0]


@pytest.mark.parametrize("name", ["Time (UTC+01:00)", "Time GMT+1", "time [Europe/Rome]", "Date (+0100)"])
def test_a_header_may_state_the_zone(saved, name):
    assert times_in(saved(f"{name},value\n2025-01-13 10:00,1\n")) == [T0]


def test_a_column_may_state_each_row_s_zone(saved):
    rows = "2025-01-13 10:00,Europe/Rome,1\n2025-01-13 17:01,+08:00,1\n2025-01-13T09:02Z,UTC-3,1\n"
    assert times_in(saved(f"time,time zone,value\n{rows}")) == [T0, T0 + MINUTE, T0 + 2 * MINUTE]


@pytest.mark.parametrize("content", ["Time (CET),value\n2025-01-13 10:00,1\n", log(["2025-01-13 10:00 CET"])])
def test_an_abbreviation_needs_the_zone_to_be_named(saved, content):
    with pytest.raises(NpfocusError, match="--timezone"):
        read(saved(content))
    assert times_in(saved(content), timezone=ROME) == [T0]


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        ([20250113090000], "ms"),
        ([45670.375, 45670.385], "s"),
        ([T0 // 1000], "ms"),
        ([T0], "s"),
        ([77_000_000_000_000], "ms"),
        (["2611-01-13 09:00"], None),
        (["1970-01-01 00:05"], None),
    ],
)
def test_implausible_times_are_refused(saved, cells, unit):
    with pytest.raises(NpfocusError, match=r"plausible|before 1971 or after 2099"):
        read(saved(log(cells)), time_unit=unit)
