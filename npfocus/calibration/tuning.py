"""From change-free stretches and a target to thresholds, and to the rate that they achieve."""

import dataclasses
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
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.target import Target
from npfocus.calibration.thresholds import (
    extrapolated,
    heights,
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

    # Where too few runs would alarm to place a threshold by, aim for a commoner rate, and extrapolate.
    wanted = length / target.readings_per_alarm
    simulated = max(wanted, -math.log1p(-FEWEST_ALARMS / count), min(length / trusted, 0.25))
    rarer_by = simulated / wanted
    base = joint_thresholds(peaks, -math.expm1(-simulated))

    # Thresholds set on lines that hardly ever cross a cut point would alert on the first flicker.
    built_in = _built_in(target, settings)
    too_flat = not base.all() or base[1] + math.log(rarer_by) < built_in[1] / 2
    slope = slope_below if beyond_trust else slope_above
    first = built_in if too_flat else just_above(extrapolated(base, slope(peaks, base), rarer_by))

    if target.horizon is None:
        expected = count * wanted
        thresholds, alarms = _held_to(math.inf if beyond_trust else expected, runs, peaks, settings, first)
        rates = _interval(alarms.sum() / (count * length), _relative_error(alarms, runs.lines), runs)
    else:
        expected = count * -math.expm1(-wanted)
        thresholds, alarms = first, _passed(peaks, first)
        rate = -math.log1p(-alarms.sum() / (count + 1)) / length
        rates = _interval(rate, _relative_error(alarms, runs.lines), runs)

    method: Literal["bootstrap", "extrapolated", "built-in"] = "bootstrap"
    if thresholds is first and too_flat:
        method = "built-in"
    elif thresholds is first and rarer_by > 1:
        method = "extrapolated"
        # The tail's level and its slope are as uncertain as each other, and the slope's error multiplies.
        error = _relative_error(_passed(peaks, base), runs.lines) * math.hypot(1, math.log(rarer_by))
        rates = _interval(1 / target.readings_per_alarm, error, runs)
    by_line = np.bincount(runs.lines, alarms).astype(np.float64)
    return Tuning(_with(settings, thresholds), method, count, length, expected, by_line, rates)


def _plan(target: Target, settings: Profile, trusted: float) -> tuple[int, int]:
    """How many runs to simulate, and of what length."""
    longest = max(min(LONGEST_RUN, trusted / 4), 10 * settings.probation)
    length = math.ceil(min(target.horizon or target.readings_per_alarm, longest))
    enough = round(ALARMS_WANTED / -math.expm1(-length / min(target.readings_per_alarm, 4 * trusted)))
    return max(FEWEST_RUNS, min(enough, MOST_RUNS, MOST_READINGS // length)), length


def _with(settings: Profile, thresholds: Floats) -> Profile:
    return dataclasses.replace(settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])


def _built_in(target: Target, settings: Profile) -> Floats:
    profile = Profile.built_in(min(max(target.readings_per_alarm, THRESHOLDS[0][0]), THRESHOLDS[-1][0]))
    return np.array([profile.threshold_sum * max(settings.m / profile.m, 1), profile.threshold_max])


def _passed(peaks: Floats, thresholds: Floats) -> Floats:
    return (heights(peaks, thresholds) >= 1).astype(np.float64)


def _held_to(
    budget: float, runs: Runs, peaks: Floats, settings: Profile, thresholds: Floats
) -> tuple[Floats, Floats]:
    """The thresholds, raised if live monitors would overspend the budget; and each run's alerts at them.

    Peaks count a run once however often it would alert. In a mixed fleet a few noisy lines can alert over
    and over, while most runs stay silent.
    """

    def alerts_at(trial: Floats) -> Floats:
        profile, alerts = _with(settings, trial), np.zeros(runs.count)
        passed = np.flatnonzero(_passed(peaks, trial)).tolist()
        alerts[passed] = runs.measure(lambda ys: len(Monitor(profile).scan(ys)), "Counting alerts", passed)
        return alerts

    alerts = alerts_at(thresholds)
    if alerts.sum() <= budget + 3 * math.sqrt(budget) + 1:
        return thresholds, alerts
    low, high = thresholds, just_above(thresholds * heights(peaks, thresholds).max())
    alerts = np.zeros(runs.count)
    while high[1] > 1.005 * low[1] + 0.03:
        middle = just_above(np.sqrt(low * high))
        if (counted := alerts_at(middle)).sum() > budget:
            low = middle
        else:
            high, alerts = middle, counted
    return high, alerts


def _relative_error(alarms: Floats, lines: NDArray[np.intp]) -> float:
    """The standard error of the total, over the total. Runs from one line share that line's accidents."""
    total = max(alarms.sum(), 1.0)
    by_line = np.bincount(lines, alarms - alarms.mean())
    return math.sqrt(max((by_line**2).sum(), total)) / total


def _interval(rate: float, relative_error: float, runs: Runs) -> tuple[float, float]:
    if not rate:
        return 0.0, -math.log(0.05) / (runs.count * runs.length)
    return rate * math.exp(-1.96 * relative_error), rate * math.exp(1.96 * relative_error)
