"""NP-FOCuS by brute force: every changepoint is tried at every reading."""

import numpy as np


def _x_ln_x(x):
    return x * np.log(np.maximum(x, 1))


def _likelihood(ones, length):
    return _x_ln_x(ones) + _x_ln_x(length - ones) - _x_ln_x(length)


def splits(ys, cuts, rates=None):
    """The log-likelihood ratio of a change after t of the readings: shape (len(ys), len(cuts))."""
    bits = np.asarray(ys)[:, None] <= np.asarray(cuts)
    n, total = len(ys), bits.sum(axis=0).astype(np.longdouble)
    t = np.arange(n, dtype=np.longdouble)[:, None]
    before = bits.cumsum(axis=0) - bits
    after = _likelihood(total - before, n - t)
    if rates is None:
        return (
            _likelihood(before.astype(np.longdouble), t) + after - _likelihood(total, np.longdouble(n))
        ).astype(float)
    rates = np.asarray(rates, np.longdouble)
    return (after - (total - before) * np.log(rates) - (n - t - total + before) * np.log1p(-rates)).astype(
        float
    )


def trace(ys, cuts, rates=None):
    return np.array([splits(ys[:n], cuts, rates).max(axis=0) for n in range(1, len(ys) + 1)])


def stopping_time(statistics, threshold_sum, threshold_max):
    reached = (statistics.sum(axis=1) >= threshold_sum) | (statistics.max(axis=1) >= threshold_max)
    return int(reached.argmax()) + 1 if reached.any() else None
