"""Thresholds from the peaks of change-free runs: the paper's procedure, and its extrapolation."""

import math

import numpy as np

from npfocus.calibration.series import Floats


def upper_quantile(values: Floats, share: float) -> float:
    """The least value that no more than `share` of them exceed.

    >>> upper_quantile(np.arange(1.0, 101.0), 0.05)
    95.0
    """
    return float(np.sort(values)[-1 - min(round(share * len(values)), len(values) - 1)])


def threshold_ratios(peaks: Floats, thresholds: Floats) -> Floats:
    """Each run's larger ratio of peak to threshold, which is 1 or more if the run alarmed.

    A row of `peaks` is one run's (sum, max).
    """
    return np.asarray((peaks / thresholds).max(axis=1))


def joint_thresholds(peaks: Floats, share: float) -> Floats:
    """Set each threshold as if it stood alone, then scale both until `share` of the runs pass either."""
    alone = np.array([upper_quantile(column, share) for column in peaks.T])
    return alone * upper_quantile(threshold_ratios(peaks, alone), share) if alone.all() else alone


def tail_slope(peaks: Floats, thresholds: Floats) -> float:
    """The growth of thresholds that makes alarms e times rarer: an exponential tail's mean excess."""
    excess = threshold_ratios(peaks, thresholds) - 1
    return float(excess[excess > 0].mean()) if (excess > 0).any() else 0.0


def extrapolated(thresholds: Floats, slope: float, rarer_by: float) -> Floats:
    """Thresholds that are passed `rarer_by` times less often than these."""
    # An archive can understate the slope. In theory the threshold on a log-likelihood ratio must grow by 1 to
    # make alarms e times rarer, so that is the least slope used.
    return np.asarray(thresholds * (1 + max(slope, 1 / thresholds[1]) * math.log(rarer_by)))


def rounded_up(thresholds: Floats) -> Floats:
    """Rounded up to hundredths, strictly: a monitor alerts on reaching a threshold, and peaks can tie."""
    return np.floor(thresholds * 100 + 1.001) / 100
