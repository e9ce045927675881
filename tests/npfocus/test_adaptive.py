"""What an adaptive profile adds. Readings are in dB, and a day is 96 of them."""

import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import polars as pl
import pytest

from npfocus import Monitor, Profile
from npfocus.scenarios import SCENARIOS, autoregression

PROFILE = Profile.built_in(tolerance=0.25, adaptive=True)
DAY, YEAR = 96, 35_040
either_way = pytest.mark.parametrize("sign", [1, -1])


def noise(n, size=0.04, seed=0):
    return np.random.default_rng(seed).normal(0, size, n)


def stretches(*lengths_and_levels):
    return np.concatenate([np.full(length, level, float) for length, level in lengths_and_levels])


def daily(n, size):
    return size * np.sin(2 * np.pi * np.arange(n) / DAY)


def changes(added, seed=0, profile=PROFILE):
    return Monitor(profile).scan((20 + added + noise(len(added), seed=seed)).round(2))


def shifts(found):
    return [round(np.median(change.after) - np.median(change.before)) for change in found]


HEALTHY = {
    "a daily cycle": lambda rng, n: daily(n, 0.8),
    "a sawtooth": lambda rng, n: 0.8 * (np.arange(n) / 23.7 % 1),
    "wander": lambda rng, n: autoregression(rng.normal(0, 0.1, n), 0.95),
    "two levels": lambda rng, n: 1.2 * (rng.random(n) < 0.3),
    "heavy tails": lambda rng, n: 0.2 * rng.standard_t(3, n),
    "glitches": lambda rng, n: rng.uniform(-8, 8, n) * (rng.random(n) < 0.002),
    "noise by day": lambda rng, n: rng.normal(0, 0.3, n) * (daily(n, 1) > 0),
}


@pytest.mark.parametrize("behaviour", HEALTHY)
def test_a_healthy_line_is_quiet_for_a_year_and_then_shows_a_step(behaviour):
    added = HEALTHY[behaviour](np.random.default_rng(1), YEAR) + 3 * (np.arange(YEAR) >= YEAR - 200)
    [change] = changes(added)
    assert YEAR - 200 < change.stopping_time <= YEAR - 200 + 12


@either_way
@pytest.mark.parametrize("age", [100, 5000])
def test_a_change_far_outside_is_flagged_at_its_second_reading_whatever_the_thresholds(sign, age):
    deaf = Profile(1e9, 1e9, tolerance=0.25, adaptive=True)
    [change] = changes(daily(age + 500, 0.5) + stretches((age, 0), (500, 6 * sign)), profile=deaf)
    assert (change.changepoint, change.stopping_time) == (age, age + 2)


@either_way
@pytest.mark.parametrize("size", [0.45, 0.7])
def test_a_slight_jump_is_a_change_only_if_it_does_not_fade(size, sign):
    jump, fading = sign * size * (np.arange(3500) >= 3000), np.exp(np.minimum(3000 - np.arange(3500), 0) / 4)
    assert changes(jump * fading) == []
    [change] = changes(jump)
    assert change.stopping_time <= 3040


def test_added_noise_is_a_change_only_if_it_exceeds_the_tolerance():
    for seed in range(5):
        added = noise(3500, 1, seed + 10) * (np.arange(3500) >= 3000)
        assert changes(0.18 * added, seed) == []
        assert 3000 < changes(0.5 * added, seed)[0].stopping_time <= 3000 + 2 * DAY


def test_a_glitch_costs_a_later_step_one_reading_at_most():
    [change] = changes(stretches((1000, 0), (1, 15), (999, 0), (50, 2)))
    assert change.stopping_time == 2003


def test_a_small_step_on_a_larger_cycle_is_caught_within_two_days_and_described_as_it_was():
    described = 0
    for onset in range(3000, 3000 + DAY, 12):
        [change] = changes(daily(4000, 0.6) + 0.8 * (np.arange(4000) >= onset), seed=onset)
        assert onset < change.stopping_time <= onset + 2 * DAY
        described += (change.changepoint, shifts([change])) == (onset, [1])
    assert described >= 6


@either_way
@pytest.mark.parametrize("length", [2, 3, 5, 6, 7, 12, 300])
def test_the_end_of_a_dip_gets_its_change(length, sign):
    start, end = found = changes(stretches((2000, 0), (length, 4 * sign), (2000, 0)))
    assert (start.changepoint, end.changepoint, shifts(found)) == (2000, 2000 + length, [4 * sign, -4 * sign])
    assert end.stopping_time <= end.changepoint + 6


def test_what_a_line_has_learnt_outlasts_a_change():
    assert shifts(changes(daily(9000, 0.8) + stretches((3000, 0), (3000, 4), (3000, 0)))) == [4, -4]


def test_dips_far_apart_are_never_learnt():
    assert shifts(changes(np.tile(stretches((1000, 0), (10, 2)), 12)[:-10])) == [2, -2] * 11


@pytest.mark.parametrize("dips", [1, 2])
def test_dips_in_probation_are_not_learnt_either(dips):
    added = stretches((30, 0), (10, 6), (20, 0), (10, 6 * (dips - 1)), (1000, 0), (50, 1))
    assert [change.changepoint for change in changes(added)] == [1070]


FLAPPING = np.concatenate([np.zeros(2000), np.tile(stretches((10, 5), (30, 0)), 30)])


def test_flapping_is_reported_three_times_and_leaves_the_line_as_keen_as_before():
    found = changes(np.concatenate([FLAPPING, stretches((1000, 0), (10, 5), (300, 0), (300, 1))]))
    assert shifts(found) == [5, -5] * 4 + [1]


def test_a_worse_fault_on_top_of_flapping_is_flagged_at_once():
    assert changes(np.append(FLAPPING, [12] * 5))[-1].stopping_time == len(FLAPPING) + 2


def test_flapping_that_stops_at_the_wrong_level_is_reported():
    last = changes(np.append(FLAPPING, [5] * 200))[-1]
    assert (last.changepoint, shifts([last])) == (len(FLAPPING), [5])


def test_lasting_noise_is_reported_once_and_hides_neither_a_worse_fault_nor_a_later_one():
    for seed in range(5):
        added = noise(12_000, 0.8, seed + 10) * stretches((3500, 0), (2500, 1), (6000, 0))
        found = changes(added + stretches((5000, 0), (6000, 8), (1000, 9)), seed)
        start = [change for change in found if change.changepoint < 5000]
        worse, later = found[len(start) :]
        assert 1 <= len(start) <= 3
        assert 3500 < start[-1].stopping_time < 3500 + DAY
        assert (worse.changepoint, later.changepoint) == (5000, 11_000)
        assert worse.stopping_time <= 5005


def test_a_much_worse_fault_is_flagged_before_the_first_has_settled():
    assert [change.stopping_time for change in changes(stretches((500, 0), (3, 1), (50, 12)))] == [502, 505]


@pytest.mark.parametrize("phase", [0, 1.6, 3.1, 4.7])
def test_seasons_are_followed(phase):
    assert changes(0.6 * np.sin(2 * np.pi * np.arange(3 * YEAR) / YEAR + phase)) == []


@pytest.mark.parametrize("start", [200, 20_000])
@pytest.mark.parametrize("readings", [50, 1000, 30_000, 1_000_000])
def test_a_creep_is_flagged_before_2_db_however_slow(readings, start):
    added = np.concatenate([np.zeros(start), np.linspace(0, 2, readings, endpoint=False)])
    first = changes(added)[0]
    assert np.median(first.after) > np.median(first.before)


def test_a_loss_that_creeps_in_as_the_probation_ends_is_not_learnt():
    assert changes(np.concatenate([np.zeros(100), np.linspace(0, 2, 50), np.full(100, 2)]))


def test_a_small_weekly_event_is_reported_only_the_first_time():
    found = changes(np.tile(stretches((7 * DAY - 40, 0), (40, 0.8)), 30))
    assert shifts(found) == [1, -1]


@pytest.mark.parametrize("seconds", [60, 900])
@pytest.mark.parametrize("hour", [3, 12, 23.5])
def test_a_weekly_dip_of_an_hour_is_learnt_once_it_has_come_twice(seconds, hour):
    times = np.arange(0, 70 * 86_400, seconds)
    dips = 1.2 * ((times - 3600 * (4 * 24 + hour)) % (7 * 86_400) < 3600)
    found = Monitor(PROFILE).scan((20 + dips + noise(len(times))).round(1), times)
    assert 2 <= len(found) <= 4
    assert times[found[-1].stopping_time] < 13 * 86_400


def test_a_deep_bend_that_comes_and_goes_in_small_steps_is_never_learnt():
    bend = np.r_[np.linspace(0, 6, 20), np.linspace(6, 0, 20)]
    added = np.r_[np.zeros(10 * DAY + 20), bend, np.zeros(3 * DAY - 40), bend]
    found = np.array([change.stopping_time for change in changes(added)])
    first, second = found[0] - (10 * DAY + 20), found[found > 13 * DAY][0] - (13 * DAY + 20)
    assert second <= first + 1


def test_a_staircase_of_small_steps_is_never_learnt():
    assert shifts(changes(0.8 * (np.arange(8000) // 1000))) == [1] * 7


def test_a_receiver_that_reports_whole_db_may_flicker_but_not_step_by_two():
    level = 20.42 + daily(6000, 0.1) + noise(6000) + 2 * (np.arange(6000) >= 5000)
    [change] = Monitor(PROFILE).scan(level.round())
    assert 5000 < change.stopping_time <= 5024


def test_a_habit_is_forgotten_in_weeks():
    def is_caught_after(quiet_days):
        sawtooth = 2 * (np.arange(30 * DAY) / 24 % 1)
        added = np.concatenate([sawtooth, stretches((quiet_days * DAY, 1), (4, 2.5), (20, 1))])
        return any(change.stopping_time > len(added) - 24 for change in changes(added))

    assert [is_caught_after(days) for days in (10, 30)] == [False, True]


@pytest.mark.parametrize("start", [20, 60, 1000])
def test_one_rough_episode_blinds_nothing_even_in_the_probation(start):
    added = stretches((start + 3 * DAY, 0), (30, 1.5))
    added[start : start + 12] = np.random.default_rng(0).uniform(1, 8, 12)
    assert start + 3 * DAY < changes(added)[-1].stopping_time <= start + 3 * DAY + 24


SHAPES = {
    "the upper mode rises": lambda rng, on: (rng.random(len(on)) < 0.3) * np.where(on, 1.9, 1.1),
    "a mode appears": lambda rng, on: 1.2 * (rng.random(len(on)) < 0.1 * on),
    "spikes multiply": lambda rng, on: 2.5 * (rng.random(len(on)) < np.where(on, 0.1, 0.005)),
    "the noise doubles": lambda rng, on: rng.normal(0, np.where(on, 0.6, 0.3)),
}


@pytest.mark.parametrize("cycle", [0, 0.6])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_change_of_shape_is_found_whether_or_not_the_line_wanders(shape, cycle):
    on = np.arange(45 * DAY) >= 40 * DAY
    found = changes(SHAPES[shape](np.random.default_rng(2), on) + daily(len(on), cycle))
    assert found[0].stopping_time > 40 * DAY


@pytest.mark.parametrize("seed", range(10))
def test_the_statistic_is_the_largest_likelihood_ratio_over_every_changepoint(seed):
    """Without habits, the lowest cut points are allowed 56 crossings in a row at a rate of a half."""
    rng, monitor = np.random.default_rng(seed), Monitor(Profile(1e9, 1e9, tolerance=0.25, adaptive=True))
    monitor.scan(np.zeros(20 * DAY))
    ys = np.repeat(np.arange(16) % 2, rng.integers(3, 6, 16) + 2 * (np.arange(16) % 2)) * 0.4
    ys = np.concatenate([np.zeros(4), ys[: DAY - 10]])
    crossed = np.array([np.median(ys[i - 4 : i + 1]) > 0 for i in range(4, len(ys))])
    for n, y in enumerate(ys[4:], 1):
        monitor.update(y)
        shares = [(crossed[start:n].mean(), n - start) for start in range(n)]
        ratios = [
            k * (p * np.log(2 * p) + (p < 1 and (1 - p) * np.log(2 - 2 * p))) for p, k in shares if p > 0.5
        ]
        assert monitor.statistics[1] == pytest.approx(max(ratios, default=0) * 17.07 / (56 * np.log(2)))


@pytest.mark.parametrize("seconds", [10, 60, 300, 900])
def test_a_slight_loss_takes_the_same_time_to_show_at_any_polling_interval(seconds):
    times = np.arange(0, 8 * 86_400, seconds)
    loss = 0.7 * np.clip((times - 6 * 86_400) / 3600, 0, 1)
    [change] = Monitor(PROFILE).scan(20 + loss + noise(len(times)), times)
    assert 10 < (times[change.stopping_time] - 6 * 86_400) / 3600 < 17


@pytest.mark.parametrize("hours", [6, 24])
def test_a_series_that_is_read_a_few_times_a_day_shows_a_step(hours):
    [change] = Monitor(PROFILE).scan(
        20 + stretches((300, 0), (9, 2)) + noise(309), 3600 * hours * np.arange(309)
    )
    assert (change.changepoint, change.stopping_time) == (300, 302)


DATES = np.datetime64("2025-03-20") + np.arange(12_000) * np.timedelta64(1, "m")
SLIGHT_LOSS = 20 + 0.7 * np.clip((np.arange(12_000) - 9000) / 60, 0, 1) + noise(12_000)


@pytest.mark.parametrize(
    "times",
    [
        DATES,
        DATES.astype("datetime64[ns]"),
        DATES - DATES[0],
        DATES.tolist(),
        pd.DatetimeIndex(DATES),
        pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Berlin"),
        pd.Series(pd.DatetimeIndex(DATES, tz="UTC")),
        pl.Series(DATES.astype("datetime64[ms]")),
        pl.Series(DATES.astype("datetime64[ms]")).dt.replace_time_zone("UTC"),
    ],
)
def test_dates_give_what_their_seconds_do(times):
    """The loss takes hours to show, so its stopping time depends on the interval."""
    [expected] = Monitor(PROFILE).scan(SLIGHT_LOSS, 60 * np.arange(12_000))
    assert Monitor(PROFILE).scan(pd.Series(SLIGHT_LOSS), times) == [expected]
    monitor = Monitor(PROFILE)
    assert list(filter(None, map(monitor.update, SLIGHT_LOSS, times))) == [expected]


def test_readings_without_times_are_a_quarter_of_an_hour_apart():
    ys, monitor = 20 + noise(2000) + 0.5 * (np.arange(2000) > 1500), Monitor(PROFILE)
    one_by_one = [monitor.update(y, 1e9 + 900 * i) for i, y in enumerate(ys)]
    assert Monitor(PROFILE).scan(ys) == list(filter(None, one_by_one)) != []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda monitor: monitor.update(1, np.nan), "finite number of seconds"),
        (lambda monitor: monitor.scan([1, 2], [0]), "1 times for 2 readings"),
        (lambda monitor: monitor.scan([1], [1_740_000_000_000]), "cannot be seconds"),
        (lambda monitor: monitor.update(1, 1_740_000_000 * 10**9), "cannot be seconds"),
        (lambda monitor: monitor.scan([1], np.array(["NaT"], "datetime64[s]")), r"times\[0\] is NaN"),
        (lambda monitor: monitor.update(1, pd.NaT), "finite number of seconds"),
        (lambda monitor: monitor.peaks([1, 2], [0, np.inf]), r"times\[1\] is infinite"),
    ],
)
def test_bad_times_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(Monitor(PROFILE))


@pytest.mark.parametrize("scenario", ["gauss", "cauchy", "multimodal"])
def test_with_no_tolerance_it_finds_the_papers_changes(scenario):
    runs = [SCENARIOS[scenario](np.random.default_rng(seed), 4000, 1500) for seed in range(40)]
    found = [Monitor(Profile.built_in(adaptive=True)).scan(ys) for ys in runs]
    assert sum(bool(each) and each[0].stopping_time > 1500 for each in found) >= 38
    assert np.median([each[0].stopping_time - 1500 for each in found if each]) < 100


def test_the_papers_own_test_runs_only_with_no_tolerance_and_only_while_the_noise_looks_independent():
    def runs(ys, tolerance):
        monitor = Monitor(Profile.built_in(tolerance=tolerance, adaptive=True))
        monitor.scan(ys)
        return Monitor.from_bytes(monitor.to_bytes())._learnt.independent

    white = noise(3000, 1)
    assert runs(white, 0)
    assert not runs(white, 0.25)
    assert not runs(autoregression(white, 0.8), 0)
    assert not runs(white + 0.5 * np.sin(np.arange(3000) / 40), 0)


@pytest.mark.parametrize("coefficient", [0.8, 0.95])
def test_autocorrelation_needs_no_tolerance(coefficient):
    ys = autoregression(noise(50_000, 1), coefficient)
    ys[-100:] += 6 * ys.std()
    *false, change = Monitor(Profile.built_in(adaptive=True)).scan(ys)
    assert 0 < change.stopping_time - (len(ys) - 100) <= 5
    assert all(each.stopping_time < 28 * DAY for each in false)


@pytest.mark.parametrize("step_at", [10, 97, 98, 99, 100, 150])
@pytest.mark.parametrize("to_adaptive", [True, False])
def test_a_step_is_reported_once_while_one_kind_of_profile_hands_over_to_the_other(step_at, to_adaptive):
    first, second = (Profile.built_in(tolerance=0.25, adaptive=a) for a in (not to_adaptive, to_adaptive))
    monitor = Monitor(first)
    monitor.scan(noise(1000))
    monitor.adopt(second)
    [change] = monitor.scan(noise(400) + 3 * (np.arange(400) >= step_at))
    assert (change.changepoint, monitor.profile) == (1000 + step_at, second)
    assert change.stopping_time <= change.changepoint + 5


def test_new_settings_do_not_erase_what_was_learnt():
    monitor, ys = Monitor(PROFILE), daily(4000, 0.8) + noise(4000) + 2 * (np.arange(4000) >= 3010)
    assert monitor.scan(ys[:3000]) == []
    monitor.adopt(Profile(120, 19, tolerance=0.1, adaptive=True))
    assert [change.stopping_time for change in monitor.scan(ys[3000:])] == [3012]


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e30])
def test_with_no_tolerance_the_unit_does_not_matter(scale):
    ys, profile = (
        daily(3000, 0.5) + noise(3000) + stretches((2000, 0), (1000, 3)),
        Profile.built_in(adaptive=True),
    )
    assert [change.stopping_time for change in Monitor(profile).scan(ys * scale)] == [2002]


def test_nonsense_with_a_valid_checksum_is_refused_or_harmless():
    rng, refused = np.random.default_rng(0), 0
    noisy = np.concatenate([noise(600, 0.2), noise(300, 0.2) + 3, noise(200, 2) + 3])
    for ys in noisy[:550], noisy[:603], noisy, np.append(noise(500), [0.55] * 9):
        monitor = Monitor(PROFILE)
        monitor.scan(ys)
        blob = monitor.to_bytes()
        for _ in range(500):
            body = np.frombuffer(blob[:-4], np.uint8).copy()
            body[rng.integers(2, len(body), 2)] = rng.integers(0, 256, 2)
            loaded = None
            with suppress(ValueError):
                loaded = Monitor.from_bytes(body.tobytes() + zlib.crc32(body).to_bytes(4, "little"))
            refused += loaded is None
            if loaded:
                assert all(change.before and change.after for change in loaded.scan(noisy[500:700]))
    assert refused > 100
