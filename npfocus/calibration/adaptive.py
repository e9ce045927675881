"""Thresholds for an adaptive profile.

An adaptive monitor scales its statistics by its line's own habits, so one pair of thresholds suits every
line. Calibration starts from the built-in pair for the target, and multiplies both by one factor. If
resampled runs exceed the budget, it raises them as far as that helps. If the runs and the archive itself
both stay well within the budget, it lowers them, so that slighter faults are caught.
"""

import bisect
import functools
import math

import numpy as np

from npfocus._monitor import Monitor
from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.simulation import (
    Method,
    Tuning,
    alarms_expected,
    built_in_thresholds,
    count_alerts,
    measured_rates,
    run_count_and_length,
    with_thresholds,
)
from npfocus.calibration.stretch import Stretch
from npfocus.calibration.target import DAY_SECONDS, Target
from npfocus.profile import Profile

MOST_READINGS = 100_000_000
# A line learns its habits over four weeks, and a run goes on for as long again.
RUN_DAYS = 56
# No line, however noisy, can make the others wait more than half as long again.
HIGHER = (1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5)
LOWER = tuple(0.95**step for step in range(24, 0, -1))
# Thresholds are lowered only until this share of the budget is spent. The rest is for what is yet to come.
SHARE_SPENT = 0.6
# If the budget allows fewer alarms than this, they can check the thresholds only roughly.
FEWEST_EXPECTED = 10


def tune_adaptive(
    stretches: list[Stretch],
    target: Target,
    settings: Profile,
    poll_seconds: float,
    seed: int,
    progress: Progress | None,
) -> Tuning:
    shortest = min(round(RUN_DAYS * DAY_SECONDS / poll_seconds), MOST_READINGS // 1000)
    size = run_count_and_length(target, settings, MOST_READINGS, shortest)
    runs = Runs(stretches, *size, seed, progress, poll_seconds)
    built_in, expected = built_in_thresholds(target, settings), alarms_expected(target, runs)
    peaks = runs.measure(lambda readings: Monitor(settings).peaks(readings, runs.times), "Simulating")

    def profile_at(factor: float) -> Profile:
        return with_thresholds(settings, (built_in * factor).round(2))

    @functools.cache
    def alarms_at(factor: float) -> Floats:
        """A run whose peaks are below the thresholds cannot alarm."""
        may_alarm = np.flatnonzero((peaks >= (built_in * factor).round(2)).any(axis=1))
        alerts = count_alerts(runs, profile_at(factor), may_alarm)
        return alerts if target.horizon is None else np.minimum(alerts, 1)

    def is_well_within(factor: float) -> bool:
        in_archive = _alerts_in(stretches, profile_at(factor), poll_seconds)
        return bool(
            in_archive <= SHARE_SPENT * expected_in_archive
            and alarms_at(factor).sum() <= SHARE_SPENT * expected
        )

    # Resampling cannot show what a line has not yet done, so only an archive that is long enough to test the
    # budget can justify lower thresholds.
    expected_in_archive = sum(len(stretch.values) for stretch in stretches) / target.readings_per_alarm
    is_flat = all(np.ptp(stretch.values / 2) <= settings.tolerance / 2 for stretch in stretches)
    allowed, factor = expected + math.sqrt(expected), 1.0
    if alarms_at(1.0).sum() > allowed:
        # Alerts that remain even at the highest thresholds are no reason to raise them for every line.
        allowed = max(allowed, alarms_at(HIGHER[-1]).sum() + expected / 2)
        factor = next(factor for factor in (1.0, *HIGHER) if alarms_at(factor).sum() <= allowed)
    elif expected_in_archive >= FEWEST_EXPECTED and not is_flat:
        factor = (*LOWER, 1.0)[bisect.bisect_left(LOWER, True, key=is_well_within)]

    method: Method = "built-in" if is_flat else "bootstrap" if expected >= FEWEST_EXPECTED else "extrapolated"
    alarms = alarms_at(factor)
    return Tuning(profile_at(factor), method, runs, expected, alarms, measured_rates(alarms, target, runs))


def _alerts_in(stretches: list[Stretch], profile: Profile, poll_seconds: float) -> int:
    """The alerts on the archive's own readings, in their own order."""

    def alerts(stretch: Stretch) -> int:
        return len(Monitor(profile).scan(stretch.values, poll_seconds * np.arange(len(stretch.values))))

    return sum(in_parallel(alerts, stretches))
