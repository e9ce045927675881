"""Two ways to tune a method so that a given share of the change-free runs alarm."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.study.experiment import PROBATION, SHARE_TOLERANCE, Method, Outcome, Runs
from npfocus.calibration.plain.thresholds import upper_quantile
from npfocus.calibration.series import Floats


def thresholded(statistic: Callable[[Floats], Floats], burn_in: int = PROBATION) -> Method:
    """A method that alarms when its statistic, which has a value for each reading, passes a threshold."""

    def method(runs: Runs, shares: Sequence[float]) -> list[Outcome]:
        peaks = np.array([statistic(ys)[burn_in:].max() for ys in runs.change_free])
        traces = np.array([statistic(ys)[burn_in:] for ys in runs.changed])
        outcomes = []
        for share in shares:
            threshold = upper_quantile(peaks, share)
            passed = traces > threshold
            stops = np.where(passed.any(axis=1), burn_in + passed.argmax(axis=1) + 1, math.inf)
            outcomes.append(Outcome(stops, if_missed(float((peaks > threshold).mean()), share)))
        return outcomes

    return method


def bisect_strictness(
    alarms: Callable[[float, int], bool], runs: int, share: float, low: float, high: float
) -> tuple[float, float | None]:
    """The least strictness from `low` to `high` at which no more than `share` of the runs alarm.

    This is for methods that show no statistic. `alarms` says whether a run alarms at a strictness. The second
    result is the share that do alarm if that is not the share asked for, and otherwise None.
    """
    # A run that alarms at one strictness alarms at any lower one, so each step settles some runs.
    undecided, sure_to_alarm = list(range(runs)), 0
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        alarmed = {run for run in undecided if alarms(middle, run)}
        if sure_to_alarm + len(alarmed) > round(share * runs):
            low, undecided = middle, sorted(alarmed)
        else:
            high, undecided = middle, [run for run in undecided if run not in alarmed]
            sure_to_alarm += len(alarmed)
    return high, if_missed((sure_to_alarm + sum(alarms(high, run) for run in undecided)) / runs, share)


def if_missed(reached: float, target: float) -> float | None:
    return reached if abs(reached - target) > SHARE_TOLERANCE else None
