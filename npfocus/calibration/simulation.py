"""Resampled runs put through the `Monitor` that workers use, and the false alarms that it raises on them."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from npfocus._monitor import Monitor
from npfocus.built_in import THRESHOLDS
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.target import Target
from npfocus.profile import Profile

Method = Literal["bootstrap", "extrapolated", "built-in"]

# The error of a rate depends on the alarms seen, not on how they are split into runs. Many runs of this
# length cover more of a fleet's lines than a few longer ones would.
LONGEST_RUN = 100_000
FEWEST_RUNS, MOST_RUNS = 600, 40_000
# This many alarms give a rate to within 10%, at two standard errors.
ALARMS_WANTED = 400


@dataclass(frozen=True)
class Tuning:
    profile: Profile
    method: Method
    runs: Runs
    alarms_expected: float
    alarms: Floats
    """Each run's alarms at the final thresholds. They check the thresholds, however those were found."""
    rates: tuple[float, float]
    """A 95% interval for the false alarms per reading."""


def run_count_and_length(
    target: Target, settings: Profile, most_readings: int, shortest: int = 0
) -> tuple[int, int]:
    """How many runs to simulate, and of what length."""
    longest = max(LONGEST_RUN, 10 * settings.probation)
    length = math.ceil(min(target.horizon or max(target.readings_per_alarm, shortest), longest))
    enough = round(ALARMS_WANTED / -math.expm1(-length / target.readings_per_alarm))
    return max(FEWEST_RUNS, min(enough, MOST_RUNS, most_readings // length)), length


def built_in_thresholds(target: Target, settings: Profile) -> Floats:
    profile = Profile.built_in(min(max(target.readings_per_alarm, THRESHOLDS[0][0]), THRESHOLDS[-1][0]))
    return np.array([profile.threshold_sum * max(settings.m / profile.m, 1), profile.threshold_max])


def with_thresholds(settings: Profile, thresholds: Floats) -> Profile:
    return dataclasses.replace(settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])


def count_alerts(runs: Runs, profile: Profile, numbers: Iterable[int]) -> Floats:
    """Each run's alerts. Only the runs with these numbers are simulated, and the rest count as quiet."""
    alerts, chosen = np.zeros(runs.count), [int(number) for number in numbers]
    alerts[chosen] = runs.measure(
        lambda ys: len(Monitor(profile).scan(ys, runs.times)), "Counting alerts", chosen
    )
    return alerts


def alarms_expected(target: Target, runs: Runs) -> float:
    """A target with a horizon counts the runs that alarm. The others count every alert."""
    in_a_run = runs.length / target.readings_per_alarm
    return runs.count * (in_a_run if target.horizon is None else -math.expm1(-in_a_run))


def measured_rates(alarms: Floats, target: Target, runs: Runs) -> tuple[float, float]:
    total = alarms.sum()
    in_a_run = total / runs.count if target.horizon is None else -math.log1p(-total / (runs.count + 1))
    return rate_interval(in_a_run / runs.length, relative_error(alarms, runs), runs)


def relative_error(alarms: Floats, runs: Runs) -> float:
    """The standard error of the total, over the total. Runs from one line are not independent."""
    total = max(alarms.sum(), 1.0)
    by_line = np.bincount(runs.lines, alarms - alarms.mean())
    return math.sqrt(max((by_line**2).sum(), total)) / total


def rate_interval(rate: float, relative_error: float, runs: Runs) -> tuple[float, float]:
    """A 95% interval. If no alarm was seen, it is the rule of three."""
    if not rate:
        return 0.0, -math.log(0.05) / (runs.count * runs.length)
    return rate * math.exp(-1.96 * relative_error), rate * math.exp(1.96 * relative_error)
