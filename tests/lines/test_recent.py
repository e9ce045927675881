import math
from collections import defaultdict
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.lines.recent import RecentLevels, Turns

DAY, START = 86_400_000, 1_735_689_600_000
VALUES = st.integers(-500, 3999).map(lambda hundredths: hundredths / 100) | st.sampled_from(
    [math.nan, math.inf]
)
STEPS = st.sampled_from([1000, 60_000, 900_000, DAY // 2, DAY, 9 * DAY, 200 * DAY, 900 * DAY])


def same(found, expected):
    assert [ts for ts, _ in found] == [ts for ts, _ in expected]
    assert [y for _, y in found] == pytest.approx([y for _, y in expected], abs=0.0051, nan_ok=True)


@given(
    st.lists(st.tuples(STEPS, VALUES, st.booleans()), min_size=1, max_size=200),
    st.sampled_from([START, -DAY]),
)
def test_it_keeps_the_last_48_readings_and_400_days_before_today_through_any_restarts(steps, ts):
    levels, turns, readings, by_day = RecentLevels(), Turns(), [], defaultdict(list)
    for step, value, restarts in steps:
        ts += step
        turns.follow(b"a", levels).take(ts, value)
        levels = RecentLevels.from_bytes(levels.to_bytes()) if restarts else levels
        readings.append((ts, value))
        by_day[ts // DAY].append(readings[-1][1])

    def level(day):
        lit = list(filter(math.isfinite, by_day[day]))
        return fmean(lit) if lit else math.inf if math.inf in by_day[day] else math.nan

    days = range(max(min(by_day), ts // DAY - 400), ts // DAY + 1)
    same(levels.readings(), readings[-48:])
    same(levels.days(), [(day * DAY, level(day)) for day in days])


def test_damaged_bytes_are_refused():
    blob = RecentLevels().to_bytes()
    with pytest.raises(ValueError, match="damaged"):
        RecentLevels.from_bytes(blob[:4] + b"\x7f" + blob[5:])


def daily(first_day, values):
    levels = Turns().follow(b"a", RecentLevels())
    for day, value in enumerate(values, first_day):
        levels.take(START + day * DAY, value)
    return levels


def test_an_ordinary_day_is_stored_in_one_byte():
    year, month = (daily(0, [20 + day % 7 / 10 for day in range(days)]) for days in (400, 50))
    assert len(year.to_bytes()) - len(month.to_bytes()) == pytest.approx(350, abs=2)


def test_earlier_days_fill_only_what_is_lacking_and_may_be_given_twice():
    levels, earlier = daily(3, [21, math.nan, 23]), daily(0, [10, math.inf, 12, 13, 14, 15, 16])
    levels.take_earlier(earlier)
    once = levels.to_bytes()
    levels.take_earlier(earlier)
    assert levels.to_bytes() == once
    levels.take(START + 6 * DAY, 24)
    same(levels.days(), [(START + i * DAY, y) for i, y in enumerate([10, math.inf, 12, 21, 14, 23, 24])])


def test_a_line_without_days_goes_on_from_the_earlier_ones():
    levels = daily(0, [])
    levels.take_earlier(RecentLevels())
    assert levels.days() == []
    levels.take_earlier(daily(-500, [20] * 501))
    levels.take(START + 1000, 22)
    assert levels.days() == [*((START + day * DAY, 20) for day in range(-400, 0)), (START, 21)]
