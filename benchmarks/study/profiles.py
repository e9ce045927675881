"""npfocus itself as a method of the study, with a plain profile and with an adaptive one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.study.experiment import PROBATION, Method, Outcome, Runs
from benchmarks.study.tuning import bisect_strictness
from npfocus import Monitor, Profile
from npfocus.calibration.plain.thresholds import joint_thresholds, rounded_up
from npfocus.calibration.series import Floats

# Readings are scanned this many at a time, so that a run ends soon after its first alarm.
BATCH = 500


def plain(m: int = 15, probation: int = PROBATION) -> Method:
    settings = Profile(math.inf, math.inf, m, probation)

    def method(runs: Runs, shares: Sequence[float]) -> list[Outcome]:
        peaks = peaks_of(settings, runs)
        tuned = [with_thresholds(settings, rounded_up(joint_thresholds(peaks, share))) for share in shares]
        return [Outcome(stops(profile, runs)) for profile in tuned]

    return method


def adaptive(runs: Runs, shares: Sequence[float]) -> list[Outcome]:
    """The peaks give only the ratio of the two thresholds, and their scale is found from real alarms.

    An adaptive monitor does not always alarm when it reaches a threshold. Its peaks are infinite if it flags
    a change by size, whatever the thresholds, and zero if it sees no evidence at all. So a share may be out
    of reach.
    """
    settings = Profile(math.inf, math.inf, probation=PROBATION, adaptive=True)
    peaks = peaks_of(settings, runs)
    informative = peaks[((peaks > 0) & (peaks < math.inf)).all(axis=1)]

    def outcome(share: float) -> Outcome:
        unscaled = joint_thresholds(informative, share) if len(informative) else np.ones(2)

        def alarms(scale: float, run: int) -> bool:
            if (peaks[run] < scale * unscaled).all():
                return False
            return first_stop(with_thresholds(settings, scale * unscaled), runs.change_free[run]) < math.inf

        scale, nearest_share = bisect_strictness(alarms, len(peaks), share, 1e-3, 1e3)
        return Outcome(stops(with_thresholds(settings, scale * unscaled), runs), nearest_share)

    return [outcome(share) for share in shares]


def built_in(runs: Runs, adaptive: bool) -> Outcome:
    """With the default thresholds, and no tuning."""
    return Outcome(stops(Profile.built_in(adaptive=adaptive), runs))


def peaks_of(settings: Profile, runs: Runs) -> Floats:
    return np.array([Monitor(settings).peaks(ys) for ys in runs.change_free])


def with_thresholds(settings: Profile, thresholds: Floats) -> Profile:
    return replace(settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])


def stops(profile: Profile, runs: Runs) -> Floats:
    return np.array([first_stop(profile, ys) for ys in runs.changed])


def first_stop(profile: Profile, ys: Floats) -> float:
    monitor = Monitor(profile)
    for start in range(0, len(ys), BATCH):
        if changes := monitor.scan(ys[start : start + BATCH]):
            return changes[0].stopping_time
    return math.inf
