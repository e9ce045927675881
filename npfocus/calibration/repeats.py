"""Peaks count a run once, however often a live monitor would alert in it. This counts the rest."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from npfocus._monitor import Monitor
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.thresholds import exceeded_by, extrapolated, heights, just_above
from npfocus.profile import Profile

_FEWEST_BURSTS, _MOST_BURSTS = 30, 100


@dataclass(frozen=True)
class Simulation:
    runs: Runs
    settings: Profile
    peaks: Floats

    def profile(self, thresholds: Floats) -> Profile:
        return dataclasses.replace(self.settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])

    def passed(self, thresholds: Floats) -> Floats:
        """1 for each run that alarms, and 0 for the others."""
        return (heights(self.peaks, thresholds) >= 1).astype(np.float64)

    def alerts(self, thresholds: Floats) -> Floats:
        """Each run's alerts."""
        profile, alerts = self.profile(thresholds), np.zeros(self.runs.count)
        passed = np.flatnonzero(self.passed(thresholds)).tolist()
        alerts[passed] = self.runs.measure(
            lambda ys: len(Monitor(profile).scan(ys)), "Counting alerts", passed
        )
        return alerts

    def burst(self, thresholds: Floats) -> float:
        """The alerts a false alarm brings, at these thresholds or the highest that enough runs pass."""
        highest = exceeded_by(heights(self.peaks, thresholds), _FEWEST_BURSTS / self.runs.count)
        thresholds = thresholds * min(highest, 1)
        profile = self.profile(thresholds)

        def alerts_and_bursts(readings: Floats) -> tuple[int, int]:
            stops = [-math.inf, *(change.stopping_time for change in Monitor(profile).scan(readings))]
            return len(stops) - 1, int((np.diff(stops) > 2 * profile.probation).sum())

        passed = np.flatnonzero(self.passed(thresholds)).tolist()
        some = passed[:: max(len(passed) // _MOST_BURSTS, 1)]
        alerts, bursts = (
            self.runs.measure(alerts_and_bursts, "Sizing bursts", some).reshape(-1, 2).sum(axis=0)
        )
        return float(alerts / max(bursts, 1))


def allowing_for_bursts(simulation: Simulation, base: Floats, slope: float, rarer_by: float) -> Floats:
    """Thresholds at which all alerts are `rarer_by` times rarer than first alarms are at `base`.

    On a line that cycles, a monitor alerts again while it re-arms, and less so as the thresholds rise.
    """
    allowance = 1.0
    while simulation.burst(thresholds := extrapolated(base, slope, rarer_by * allowance)) > 1.2 * allowance:
        allowance *= 1.4
    return thresholds


def held_to(budget: float, simulation: Simulation, thresholds: Floats) -> tuple[Floats, Floats]:
    """The thresholds, raised if live monitors would overspend the budget; and each run's alerts at them.

    In a mixed fleet a few noisy lines can alert over and over, while most runs stay silent.
    """
    alerts = simulation.alerts(thresholds)
    if alerts.sum() <= budget + 3 * math.sqrt(budget) + 1:
        return thresholds, alerts
    low, high = thresholds, just_above(thresholds * heights(simulation.peaks, thresholds).max())
    alerts = np.zeros(simulation.runs.count)
    while high[1] > 1.005 * low[1] + 0.03:
        middle = just_above(np.sqrt(low * high))
        if (counted := simulation.alerts(middle)).sum() > budget:
            low = middle
        else:
            high, alerts = middle, counted
    return high, alerts
