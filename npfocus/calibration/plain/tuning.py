"""Thresholds for a plain profile, set from the peaks of resampled runs as the paper sets them."""

import math

import numpy as np

from npfocus._monitor import Monitor
from npfocus.calibration.parallel import Progress
from npfocus.calibration.plain.thresholds import (
    extrapolated,
    joint_thresholds,
    rounded_up,
    tail_slope,
    threshold_ratios,
)
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.simulation import (
    Method,
    Tuning,
    alarms_expected,
    built_in_thresholds,
    count_alerts,
    measured_rates,
    rate_interval,
    relative_error,
    run_count_and_length,
    with_thresholds,
)
from npfocus.calibration.stretch import Stretch
from npfocus.calibration.target import Target
from npfocus.profile import Profile

MOST_READINGS = 250_000_000
# A threshold is estimated from at least this many runs that pass it.
FEWEST_ALARMS = 200


def tune_plain(
    stretches: list[Stretch], target: Target, settings: Profile, seed: int, progress: Progress | None
) -> Tuning:
    runs = Runs(stretches, *run_count_and_length(target, settings, MOST_READINGS), seed, progress)
    peaks = runs.measure(lambda readings: Monitor(settings).peaks(readings), "Simulating")

    # If too few runs would alarm at the target's rate, aim for a higher rate, and extrapolate.
    wanted = runs.length / target.readings_per_alarm
    simulated = max(wanted, -math.log1p(-FEWEST_ALARMS / runs.count))
    rarer_by = simulated / wanted
    base = joint_thresholds(peaks, -math.expm1(-simulated))

    # Thresholds set on lines that hardly ever cross a cut point would alert on the first flicker.
    built_in = built_in_thresholds(target, settings)
    too_flat = not base.all() or base[1] + math.log(rarer_by) < built_in[1] / 2
    first = built_in if too_flat else rounded_up(extrapolated(base, tail_slope(peaks, base), rarer_by))

    expected = alarms_expected(target, runs)
    if target.horizon is None:
        thresholds, alarms = _raised_to_budget(expected, runs, settings, peaks, first)
    else:
        thresholds, alarms = first, _alarmed(peaks, first)
    rates = measured_rates(alarms, target, runs)

    method: Method = "bootstrap"
    if thresholds is first and too_flat:
        method = "built-in"
    elif thresholds is first and rarer_by > 1:
        method = "extrapolated"
        # The tail's level and slope have the same relative error. The slope's grows with the extrapolation.
        error = relative_error(_alarmed(peaks, base), runs) * math.hypot(1, math.log(rarer_by))
        rates = rate_interval(1 / target.readings_per_alarm, error, runs)
    return Tuning(with_thresholds(settings, thresholds), method, runs, expected, alarms, rates)


def _alarmed(peaks: Floats, thresholds: Floats) -> Floats:
    """1 for each run that alarms, and 0 for the others."""
    return (threshold_ratios(peaks, thresholds) >= 1).astype(np.float64)


def _raised_to_budget(
    budget: float, runs: Runs, settings: Profile, peaks: Floats, thresholds: Floats
) -> tuple[Floats, Floats]:
    """The thresholds, raised if live monitors would exceed the budget; and each run's alerts at them.

    A peak counts a run once, but a noisy line can alert over and over.
    """

    def alerts_at(candidate: Floats) -> Floats:
        return count_alerts(
            runs, with_thresholds(settings, candidate), np.flatnonzero(_alarmed(peaks, candidate))
        )

    alerts = alerts_at(thresholds)
    if alerts.sum() <= budget + 3 * math.sqrt(budget) + 1:
        return thresholds, alerts
    low, high = thresholds, rounded_up(thresholds * threshold_ratios(peaks, thresholds).max())
    alerts = np.zeros(runs.count)
    while high[1] > 1.005 * low[1] + 0.03:
        middle = rounded_up(np.sqrt(low * high))
        if (counted := alerts_at(middle)).sum() > budget:
            low = middle
        else:
            high, alerts = middle, counted
    return high, alerts
