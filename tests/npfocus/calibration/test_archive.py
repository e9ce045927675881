"""Screening, dependence and resampling."""

import numpy as np
import pytest

from benchmarks.noises import NOISES, ar_80, daily_cycle, heavy_tailed
from npfocus.calibration import archive
from npfocus.calibration.days import whole_days
from npfocus.calibration.plain.bootstrap import matched_blocks


def prepared(lines, tolerance=0.0, screen=True):
    return archive.screen_lines(lines, tolerance=tolerance, block=None, screen=screen, progress=None)


def in_blocks(lines):
    return matched_blocks(prepared(lines).parts, None, None)


def in_days(lines, poll_seconds=900):
    return whole_days(prepared(lines).parts, poll_seconds, None, None)


def fleet(noise, count=10, length=3000):
    rng = np.random.default_rng(0)
    return [noise(rng, length) for _ in range(count)]


def autocorrelation(values, lag):
    return np.corrcoef(values[:-lag], values[lag:])[0, 1]


@pytest.mark.parametrize("noise", [*NOISES.values(), lambda rng, n: rng.standard_cauchy(n)])
def test_screening_keeps_ordinary_noise(noise):
    assert prepared(fleet(noise, 100, 2000)).summary["readings_used"] >= 0.995 * 100 * 2000


@pytest.mark.parametrize("noise", [heavy_tailed, ar_80, daily_cycle])
@pytest.mark.parametrize(
    ("fault", "stop"),
    [
        (lambda part: part + 0.5, 3000),
        (lambda part: part + 5, 1208),
        (lambda part: part + np.minimum(np.arange(len(part)) / 100, 2), 3000),
        (lambda part: 20 + 5 * (part - 20), 3000),
    ],
    ids=["step", "dip", "ramp", "noise"],
)
def test_a_faults_onset_is_screened_out_and_little_else(noise, fault, stop):
    lines = fleet(noise)
    lines[4][1200:stop] = fault(lines[4][1200:stop])
    screened = prepared(lines).screened
    assert {line for line, _, _ in screened} == {4}
    assert any(start < 1230 and end > 1200 for _, start, end in screened)
    assert sum(end - start for _, start, end in screened) < 2000


def test_a_step_within_the_tolerance_is_not_a_fault():
    line = np.random.default_rng(0).normal(20, 0.01, 3000) + 0.1 * (np.arange(3000) > 1500)
    assert prepared([line]).screened
    assert not prepared([line], tolerance=0.25).screened


def test_known_good_lines_are_not_screened():
    line = np.random.default_rng(0).normal(size=3000) + 5 * (np.arange(3000) > 1500)
    assert prepared([line], screen=False).summary["readings_used"] == 3000


def test_a_fault_in_a_later_section_of_a_long_line_is_placed_in_the_whole_line(monkeypatch):
    monkeypatch.setattr(archive, "LONGEST_SECTION", 2000)
    [line] = fleet(heavy_tailed, 1, 6000)
    line[5000:] += 2
    found = prepared([line])
    assert found.screened == [(0, 4975, 5025)]
    assert [len(part.values) for part in found.parts] == [2000, 2000, 975, 975]


def test_independent_readings_are_resampled_singly():
    assert {stretch.block for stretch in in_blocks(fleet(heavy_tailed, 50))} == {1}


@pytest.mark.parametrize(("noise", "lags"), [(ar_80, (1, 5, 20)), (daily_cycle, (1, 48, 96, 192))])
@pytest.mark.parametrize("stretches", [in_blocks, in_days])
def test_a_resampled_run_keeps_the_lines_autocorrelation(noise, lags, stretches):
    [line] = fleet(noise, 1, 7680)
    [stretch] = stretches([line])
    run = stretch.resampler()(np.random.default_rng(1), 100_000)
    assert len(run) == 100_000
    for lag in lags:
        assert autocorrelation(run, lag) == pytest.approx(autocorrelation(line, lag), abs=0.05)


@pytest.mark.parametrize(("poll_seconds", "day"), [(900, 96), (300, 288)])
def test_a_run_for_an_adaptive_profile_is_made_of_the_lines_whole_days(poll_seconds, day):
    [line] = fleet(heavy_tailed, 1, 20 * day + 7)
    [stretch] = in_days([line], poll_seconds)
    drawn = stretch.resampler()(np.random.default_rng(1), 50 * day).reshape(50, day)
    days = {tuple(readings) for readings in line[: 20 * day].reshape(20, day)}
    assert len(days) / 2 < len({tuple(readings) for readings in drawn} & days)
    assert {tuple(readings) for readings in drawn} <= days


@pytest.mark.parametrize("stretches", [in_blocks, in_days])
def test_a_daily_cycle_is_found_through_missing_readings(stretches):
    lines = [line[np.random.default_rng(1).random(3000) > 0.02] for line in fleet(daily_cycle)]
    assert [stretch.period for stretch in stretches(lines)] == pytest.approx([96 * 0.98] * 10, abs=1)
