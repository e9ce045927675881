"""The detectors that the study compares. Each is tuned on change-free runs to a share of false alarms."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from focus_cpt import focus_offline
from river.drift import ADWIN

from npfocus import Monitor, Profile, cut_points
from npfocus.calibration.parallel import in_parallel
from npfocus.calibration.series import Floats
from npfocus.calibration.thresholds import exceeded_by, joint_thresholds, just_above

PROBATION = 100
WINDOW, SPLITS = 300, (4, 8, 16, 32, 64, 128)
ADWIN_CLOCK = 8

# The readings seen at the first alarm, or infinity.
Stopper = Callable[[Floats], float]
# From change-free runs, a stopper for each share of them that may alarm.
Method = Callable[[Sequence[Floats], Sequence[float]], list[Stopper]]


def np_focus(m: int = 15, probation: int = PROBATION) -> Method:
    settings = Profile(math.inf, math.inf, m, probation)

    def stopper(thresholds: Floats) -> Stopper:
        profile = dataclasses.replace(settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])
        return lambda ys: min(
            (change.stopping_time for change in Monitor(profile).scan(ys)), default=math.inf
        )

    def tuned(runs: Sequence[Floats], shares: Sequence[float]) -> list[Stopper]:
        peaks = np.array(in_parallel(lambda ys: Monitor(settings).peaks(ys), runs))
        return [stopper(just_above(joint_thresholds(peaks, share))) for share in shares]

    return tuned


def thresholded(statistic: Callable[[Floats], Floats]) -> Method:
    def stopper(threshold: float) -> Stopper:
        def stop(ys: Floats) -> float:
            passed = np.flatnonzero(statistic(ys)[PROBATION:] > threshold)
            return PROBATION + passed[0] + 1 if len(passed) else math.inf

        return stop

    def tuned(runs: Sequence[Floats], shares: Sequence[float]) -> list[Stopper]:
        peaks = np.array([statistic(ys)[PROBATION:].max() for ys in runs])
        return [stopper(exceeded_by(peaks, share)) for share in shares]

    return tuned


def standardised(ys: Floats) -> Floats:
    """By the probation's quartiles, which heavy tails do not upset."""
    low, median, high = np.quantile(ys[:PROBATION], (0.25, 0.5, 0.75))
    return (ys - median) * 1.349 / (high - low)


def gaussian_focus(ys: Floats) -> Floats:
    return np.ravel(focus_offline(standardised(ys), math.inf, "univariate", "gaussian")["stat"])


def rolling_ecdf(ys: Floats) -> Floats:
    """The likelihood ratio between the two parts of a window, summed over 15 cuts, at its best split."""
    ones = np.cumsum(ys <= cut_points(ys[:PROBATION])[:, None], axis=1)
    in_window = ones[:, WINDOW:] - ones[:, :-WINDOW]
    by_split = [
        _ratios(recent)
        .take((ones[:, WINDOW:] - ones[:, WINDOW - recent : -recent]) * (WINDOW + 1) + in_window)
        .sum(axis=0)
        for recent in SPLITS
    ]
    return np.concatenate([np.zeros(WINDOW), np.max(by_split, axis=0)])


@cache
def _ratios(recent: int) -> Floats:
    """By the ones among the last `recent` readings, and in the whole window."""

    def likelihood(ones: Floats, n: int) -> Floats:
        return sum(k * np.log(np.maximum(k, 1) / n) for k in (ones, n - ones))

    late, total = np.ogrid[: recent + 1, : WINDOW + 1]
    return likelihood(late, recent) + likelihood(total - late, WINDOW - recent) - likelihood(total, WINDOW)


def adwin(runs: Sequence[Floats], shares: Sequence[float]) -> list[Stopper]:
    """ADWIN shows no statistic, so its `delta`, as exp(-strictness), is found by bisection."""

    def stopper(strictness: float) -> Stopper:
        def stop(ys: Floats) -> float:
            detector = ADWIN(delta=math.exp(-strictness), clock=ADWIN_CLOCK)
            for seen, y in enumerate(standardised(ys).tolist(), 1):
                detector.update(y)
                if detector.drift_detected and seen > PROBATION:
                    return seen
            return math.inf

        return stop

    def tuned(share: float) -> Stopper:
        # A run that alarms at one strictness alarms at any lower one, so each step settles some runs.
        low, high, undecided, allowed = -1.0, 700.0, list(runs), round(share * len(runs))
        while high - low > 0.02 * (high + 2):
            middle = math.sqrt((low + 2) * (high + 2)) - 2
            alarmed = [stopper(middle)(ys) < math.inf for ys in undecided]
            too_many = sum(alarmed) > allowed
            low, high, allowed = (
                (middle, high, allowed) if too_many else (low, middle, allowed - sum(alarmed))
            )
            undecided = [ys for ys, alarm in zip(undecided, alarmed, strict=True) if alarm == too_many]
        return stopper(high)

    return [tuned(share) for share in shares]


PEERS: dict[str, Method] = {
    "Gaussian FOCuS": thresholded(gaussian_focus),
    "Rolling eCDF": thresholded(rolling_ecdf),
    "ADWIN": adwin,
}
