"""The promise, on fresh data. benchmarks/calibration.py measures it at rates too rare for a test."""

import json
import math

import numpy as np
import pytest

from benchmarks.noises import ar_80, ar_95_rounded, daily_cycle, heavy_tailed
from npfocus import Monitor, Profile, calibrate
from npfocus.calibration import parallel, simulation
from npfocus.calibration.plain import tuning

pytestmark = pytest.mark.filterwarnings("error")


def lines_of(noise, count, length, seed=0):
    rng = np.random.default_rng(seed)
    return [noise(rng, length) for _ in range(count)]


def alerts(profile, lines):
    return np.array([len(Monitor(profile).scan(line)) for line in lines])


@pytest.mark.parametrize("noise", [heavy_tailed, ar_80, ar_95_rounded, daily_cycle])
def test_five_percent_holds_though_a_tenth_of_the_archive_steps(noise):
    archive = lines_of(noise, 85, 2000)
    for number in range(0, 85, 10):
        archive[number][300 + 15 * number :] += 1.5
    profile = calibrate(archive, false_alarm=0.05, horizon=2000)
    measured = (alerts(profile, lines_of(noise, 2000, 2000, seed=1)) > 0).mean()
    assert 0.025 <= measured <= 0.08
    assert {stretch["line"] for stretch in profile.calibration["screened"]} == set(range(0, 85, 10))


def test_resampling_single_readings_breaks_the_promise_on_autocorrelated_lines():
    profile = calibrate(lines_of(ar_80, 10, 2000), false_alarm=0.3, horizon=1000, block=1)
    assert (alerts(profile, lines_of(ar_80, 50, 1000, seed=1)) > 0).mean() > 0.95


@pytest.mark.parametrize("block", [None, 1])
def test_independent_readings_give_the_thresholds_of_any_continuous_distribution(block):
    # An independent implementation of the paper's procedure gives (79, 12.1).
    profile = calibrate(lines_of(heavy_tailed, 20, 2000), run_length=10_000, block=block)
    assert (profile.threshold_sum, profile.threshold_max) == pytest.approx((79, 12.1), rel=0.03)
    low, high = profile.calibration["achieved"]["run_length"]
    assert 7000 < low < high < 14_000


def test_a_fleet_budget_is_the_run_length_that_it_amounts_to():
    archive = lines_of(heavy_tailed, 5, 1000)
    by_fleet = calibrate(archive, alerts_per_day=48, fleet_size=1000, poll_seconds=900)
    assert by_fleet == calibrate(archive, run_length=2000)
    assert by_fleet.calibration["achieved"]["alerts_per_day"] == pytest.approx([48, 48], rel=0.25)


def test_a_few_noisy_lines_cannot_overspend_a_fleets_budget():
    def fleet(seed):
        return lines_of(heavy_tailed, 38, 4000, seed) + lines_of(ar_80, 2, 4000, seed)

    profile = calibrate(fleet(0), run_length=10_000)
    spent = sum(alerts(profile, fleet(seed)).sum() for seed in range(1, 11))
    assert 0.5 < spent / (10 * 40 * 4000 / 10_000) < 1.5
    assert {noisy["line"] for noisy in profile.calibration["noisiest"]} == {38, 39}


def test_an_extrapolated_threshold_says_so_and_agrees_with_a_direct_run(monkeypatch):
    monkeypatch.setattr(simulation, "LONGEST_RUN", 5000)
    monkeypatch.setattr(tuning, "MOST_READINGS", 8_000_000)
    profile = calibrate(lines_of(heavy_tailed, 20, 2000), run_length=200_000)
    assert profile.calibration["method"]["name"] == "extrapolated"
    assert 100 / 1.5 < alerts(profile, lines_of(heavy_tailed, 100, 200_000, seed=1)).sum() < 100 * 1.5


def test_the_budget_covers_the_alerts_that_follow_a_false_one_on_a_cycle():
    profile = calibrate(lines_of(daily_cycle, 40, 1000), run_length=20_000)
    assert 200 / 3 < alerts(profile, lines_of(daily_cycle, 200, 20_000, seed=1)).sum() < 200 * 1.5


@pytest.mark.parametrize("noise", [heavy_tailed, ar_80, ar_95_rounded, daily_cycle])
def test_an_adaptive_profile_keeps_the_budget(noise, monkeypatch):
    monkeypatch.setattr(simulation, "ALARMS_WANTED", 100)
    profile = calibrate(lines_of(noise, 20, 2000), false_alarm=0.1, horizon=2000, adaptive=True)
    assert profile.adaptive
    assert (alerts(profile, lines_of(noise, 1000, 2000, seed=1)) > 0).mean() <= 0.125


def test_adaptive_thresholds_rise_where_that_keeps_the_budget():
    # With 40 cut points, some pass the threshold on the maximum more often than the built-in ones allow for.
    archive, lines = lines_of(heavy_tailed, 20, 2000), lines_of(heavy_tailed, 300, 2000, seed=1)
    profile = calibrate(archive, run_length=2000, m=40, adaptive=True)
    assert profile.threshold_max > Profile.built_in(2000).threshold_max
    assert 200 < alerts(profile, lines).sum() < 375


def test_a_looser_budget_catches_more_slight_steps_and_still_holds():
    archive, healthy = lines_of(daily_cycle, 20, 6000), lines_of(daily_cycle, 200, 4000, seed=1)
    stepped = [line + 0.35 * (np.arange(4000) >= 3900) for line in healthy]
    strict, loose = (
        calibrate(archive, run_length=readings, tolerance=0.25, adaptive=True) for readings in (10**6, 4000)
    )
    assert alerts(loose, healthy).sum() <= 200
    caught = [(alerts(each, stepped) > alerts(each, healthy)).mean() for each in (strict, loose)]
    assert caught[1] > caught[0] + 0.15


def test_lines_that_no_threshold_can_quieten_are_named_and_do_not_slow_the_rest(monkeypatch):
    monkeypatch.setattr(simulation, "FEWEST_RUNS", 100)
    monkeypatch.setattr(simulation, "ALARMS_WANTED", 60)
    archive = lines_of(heavy_tailed, 10, 4000)
    archive[7][np.arange(4000) % 800 < 5] += 8
    with pytest.warns(UserWarning, match="exceed the target"):
        profile = calibrate(archive, run_length=30_000, adaptive=True, block=900, screen=False)
    assert [noisy["line"] for noisy in profile.calibration["noisiest"]] == [7]
    assert profile.threshold_max <= 1.5 * Profile.built_in(30_000).threshold_max
    [change] = Monitor(profile).scan(archive[0] + 3 * (np.arange(4000) >= 3000))
    assert change.stopping_time <= 3003


def test_the_seed_decides_the_profile_and_the_cores_do_not(monkeypatch):
    archive, documents = lines_of(ar_80, 6, 1000), []
    for cores, seed in [(1, 0), (5, 0), (5, 1)]:
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        documents.append(calibrate(archive, run_length=1000, seed=seed).to_json())
    assert documents[0] == documents[1]
    assert Profile.from_json(documents[1]) != Profile.from_json(documents[2])


def test_missing_and_dark_readings_are_skipped_and_the_input_is_left_alone():
    archive = lines_of(heavy_tailed, 3, 1000)
    holed = [np.insert(line, [0, 10, 500], [np.nan, np.inf, -np.inf]) for line in archive]
    assert calibrate([*holed, [], [np.nan]], run_length=1000) == calibrate(archive, run_length=1000)
    assert np.isnan(holed[0][0])


@pytest.mark.parametrize(
    ("line", "tolerance"),
    [([20.0] * 2000, 0), ([20.0] * 2000, 0.25), ([20.0, 20.1, 20.1] * 700, 0.25)],
    ids=["flat", "flat with a tolerance", "flickering within the tolerance"],
)
def test_a_flat_archive_falls_back_to_the_built_in_thresholds(line, tolerance):
    with pytest.warns(UserWarning, match="too flat"):
        profile = calibrate([line] * 3, run_length=2000, tolerance=tolerance)
    assert profile == Profile.built_in(2000, tolerance)
    assert json.loads(profile.to_json())["calibration"]["achieved"]["run_length"][1] is None


def test_lines_that_wander_for_longer_than_the_archive_bring_a_warning():
    walks = np.random.default_rng(0).standard_normal((6, 1500)).cumsum(axis=1)
    with pytest.warns(UserWarning, match="wander too slowly"):
        calibrate(walks, run_length=1000, screen=False)


def test_larger_steps_are_flagged_sooner_and_one_within_the_tolerance_is_not():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="too flat"):
        profile = calibrate(
            rng.normal(20, 0.03, (3, 1000)), run_length=2000, tolerance=0.25, steps=(0.05, 0.25, 3)
        )
    tiny, small, large = profile.calibration["delays"]
    assert (tiny["caught"], tiny["readings"], large["caught"], large["readings"]) == (0, None, 1, 2)
    assert small["readings"] > 2 * large["readings"]


def test_progress_reaches_the_end_of_every_stage():
    stages = {}
    calibrate(
        lines_of(heavy_tailed, 3, 1000),
        run_length=1000,
        progress=lambda stage, done, total: stages.update({stage: done / total}),
    )
    assert stages["Simulating"] == 1
    assert set(stages.values()) == {1}


def test_the_largest_numbers_calibrate_as_any_others():
    archive = np.random.default_rng(0).uniform(-1, 1, (3, 1000))
    assert calibrate(archive * 2.0**1023, run_length=1000) == calibrate(archive, run_length=1000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "state one target"),
        ({"run_length": 1e4, "false_alarm": 0.1, "horizon": 500}, "state one target"),
        ({"false_alarm": 0.1}, "state one target"),
        ({"false_alarm": 1, "horizon": 500}, "below 1"),
        ({"false_alarm": 0.1, "horizon": 100}, "outlast the probation"),
        ({"false_alarm": 5e-324, "horizon": 500}, "at most"),
        ({"run_length": math.nan}, "run_length must be a positive"),
        ({"run_length": 200}, "five probations"),
        ({"run_length": 1e13}, "at most"),
        ({"run_length": 1e4, "block": 0}, "block must be"),
        ({"run_length": 1e4, "block": 600}, "too little data"),
        ({"run_length": 1e4, "seed": -1}, "seed must be"),
        ({"run_length": 1e4, "tolerance": -1}, "tolerance must be"),
        ({"run_length": 1e4, "steps": [math.inf]}, "steps must be"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        calibrate(lines_of(heavy_tailed, 3, 1000), **arguments)


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        ([], "too little data"),
        ([np.arange(50.0)] * 100, "too little data"),
        (np.zeros(5000), "an array of readings for each line"),
        ([["a"] * 2000], "line 0 is not an array of numbers"),
        ([np.arange(3000.0)], "too little change-free data"),
    ],
)
def test_an_unusable_archive_is_refused_with_what_is_needed(archive, cause):
    with pytest.raises(ValueError, match=cause):
        calibrate(archive, run_length=1e4)
