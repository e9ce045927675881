"""From change-free stretches and a target to thresholds, and to the rate that they achieve."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from npfocus._monitor import Monitor
from npfocus.built_in import THRESHOLDS
from npfocus.calibration.bootstrap import Stretch
from npfocus.calibration.likeness import trusted_run_length
from npfocus.calibration.parallel import Progress
from npfocus.calibration.repeats import Simulation, allowing_for_bursts, held_to
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.target import Target
from npfocus.calibration.thresholds import (
    extrapolated,
    joint_thresholds,
    just_above,
    slope_above,
    slope_below,
)
from npfocus.profile import Profile

# The error of a rate depends on the alarms seen, not on how they are split into runs. Many runs of this
# length reach more of a fleet's lines than a few longer ones would.
LONGEST_RUN = 100_000
MOST_READINGS = 250_000_000
FEWEST_RUNS, MOST_RUNS = 600, 40_000
ALARMS_WANTED = 400
FEWEST_ALARMS = 200
# In the logarithm of the rate, for each factor of e past a line's length: as benchmarks/calibration.py finds.
_BIAS = 0.25


@dataclass(frozen=True)
class Tuning:
    profile: Profile
    method: Literal["bootstrap", "extrapolated", "built-in"]
    runs: int
    readings_per_run: int
    # In those runs at the final thresholds: a direct check of them, however they were found.
    alarms_expected: float
    alarms_by_line: Floats
    # A 95% interval for the false alarms per reading.
    rates: tuple[float, float]


def tune(
    stretches: list[Stretch], target: Target, settings: Profile, seed: int, progress: Progress | None
) -> Tuning:
    trusted = trusted_run_length(stretches, settings, progress)
    beyond_trust = target.readings_per_alarm > trusted
    count, length = _plan(target, settings, trusted)
    runs = Runs(stretches, count, length, seed, progress)
    peaks = runs.measure(lambda readings: Monitor(settings).peaks(readings), "Simulating")
    simulation = Simulation(runs, settings, peaks)

    # Where too few runs would alarm to place a threshold by, aim for a commoner rate, and extrapolate.
    wanted = length / target.readings_per_alarm
    simulated = max(wanted, -math.log1p(-FEWEST_ALARMS / count), min(length / trusted, 0.25))
    rarer_by = simulated / wanted
    base = joint_thresholds(peaks, -math.expm1(-simulated))

    # Thresholds set on lines that hardly ever cross a cut point would alert on the first flicker.
    built_in = _built_in(target, settings)
    too_flat = not base.all() or base[1] + math.log(rarer_by) < built_in[1] / 2
    if too_flat:
        first = built_in
    else:
        slope = slope_below(peaks, base) if beyond_trust else slope_above(peaks, base)
        first = just_above(
            allowing_for_bursts(simulation, base, slope, rarer_by)
            if rarer_by > 1 and target.horizon is None
            else extrapolated(base, slope, rarer_by)
        )

    if target.horizon is None:
        expected = count * wanted
        thresholds, alarms = held_to(math.inf if beyond_trust else expected, simulation, first)
        rates = _interval(alarms.sum() / (count * length), _relative_error(alarms, runs.lines), runs)
    else:
        expected = count * -math.expm1(-wanted)
        thresholds, alarms = first, simulation.passed(first)
        rate = -math.log1p(-alarms.sum() / (count + 1)) / length
        rates = _interval(rate, _relative_error(alarms, runs.lines), runs)

    method: Literal["bootstrap", "extrapolated", "built-in"] = "bootstrap"
    if thresholds is first and too_flat:
        method = "built-in"
    elif thresholds is first and rarer_by > 1:
        method = "extrapolated"
        # The tail's level and its slope are as uncertain as each other, and the slope's error multiplies.
        error = _relative_error(simulation.passed(base), runs.lines) * math.hypot(1, math.log(rarer_by))
        rates = _interval(1 / target.readings_per_alarm, error, runs)
    rates = _widened(rates, stretches, target)
    by_line = np.bincount(runs.lines, alarms).astype(np.float64)
    return Tuning(simulation.profile(thresholds), method, count, length, expected, by_line, rates)


def _plan(target: Target, settings: Profile, trusted: float) -> tuple[int, int]:
    """How many runs to simulate, and of what length."""
    longest = max(min(LONGEST_RUN, trusted / 4), 10 * settings.probation)
    length = math.ceil(min(target.horizon or target.readings_per_alarm, longest))
    enough = round(ALARMS_WANTED / -math.expm1(-length / min(target.readings_per_alarm, 4 * trusted)))
    return max(FEWEST_RUNS, min(enough, MOST_RUNS, MOST_READINGS // length)), length


def _built_in(target: Target, settings: Profile) -> Floats:
    profile = Profile.built_in(min(max(target.readings_per_alarm, THRESHOLDS[0][0]), THRESHOLDS[-1][0]))
    return np.array([profile.threshold_sum * max(settings.m / profile.m, 1), profile.threshold_max])


def _relative_error(alarms: Floats, lines: NDArray[np.intp]) -> float:
    """The standard error of the total, over the total. Runs from one line share that line's accidents."""
    total = max(alarms.sum(), 1.0)
    by_line = np.bincount(lines, alarms - alarms.mean())
    return math.sqrt(max((by_line**2).sum(), total)) / total


def _widened(rates: tuple[float, float], stretches: list[Stretch], target: Target) -> tuple[float, float]:
    """Allow for a block bootstrap's bias, which grows as the target outruns the lines' length."""
    lengths = [len(stretch.values) for stretch in stretches if stretch.block > 1]
    low, high = rates
    if not (lengths and low):
        return rates
    bias = _BIAS * max(math.log(target.readings_per_alarm / np.median(lengths)), 0)
    middle, reach = math.sqrt(low * high), math.hypot(math.log(high / low) / 2, bias)
    return middle * math.exp(-reach), middle * math.exp(reach)


def _interval(rate: float, relative_error: float, runs: Runs) -> tuple[float, float]:
    if not rate:
        return 0.0, -math.log(0.05) / (runs.count * runs.length)
    return rate * math.exp(-1.96 * relative_error), rate * math.exp(1.96 * relative_error)
