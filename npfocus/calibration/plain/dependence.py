"""How a stretch's readings depend on each other, and so how long a resampled block must be."""

import math
from dataclasses import dataclass

import numpy as np

from npfocus.calibration.cycle import period_of, phases, without_cycle
from npfocus.calibration.series import Floats, autocovariance, ranks, truncation_lag

_SHORTEST_BLOCK = 16
_FEWEST_BLOCKS = 8
_SIGNIFICANT_STANDARD_ERRORS = 4.5


@dataclass(frozen=True)
class Dependence:
    # The block length to use if the readings turn out to be dependent.
    block: int
    # The mean lag of the autocovariance, once any cycle is taken out.
    memory: float
    period: float | None
    # Autocorrelation of level and of spread over several ranges of lags, in standard errors.
    evidence: Floats
    # Whether the stretch is too short to show the full range of its wander.
    too_slow: bool


def measure_dependence(values: Floats) -> Dependence:
    n, level = len(values), ranks(values)
    period = period_of(level)
    covariances = [autocovariance(without_cycle(s, phases(level, period))) for s in (level, np.abs(level))]
    memory = max(map(_mean_lag, covariances))
    # Politis and White's rule (2004) weighs the dependence lost between blocks against the noise of having
    # few blocks.
    wanted = max((1.5 * memory**2 * n) ** (1 / 3), (period or 0) / 2)
    return Dependence(
        block=round(min(max(wanted, _SHORTEST_BLOCK), n / _FEWEST_BLOCKS)),
        memory=memory,
        period=period,
        evidence=np.array([_evidence(c, lags, n) for c in covariances for lags in (1, 4, 16, 64)]),
        too_slow=memory > n / 40,
    )


def block_lengths(fleet: list[Dependence]) -> list[int]:
    """Each stretch's block length: 1 where neither it nor the fleet as a whole shows any dependence.

    Blocks of independent readings would only repeat the archive's chance runs. But autocorrelation too weak
    to show in one line can still multiply false alarms, so the fleet's median evidence is tested too.
    """
    shared = np.median([d.evidence for d in fleet], axis=0).max() * math.sqrt(len(fleet))
    return [
        d.block if d.period or max(shared, d.evidence.max()) > _SIGNIFICANT_STANDARD_ERRORS else 1
        for d in fleet
    ]


def _mean_lag(covariance: Floats) -> float:
    tail = covariance[1 : truncation_lag(covariance)]
    total = covariance[0] + 2 * tail.sum()
    return max(float(2 * (tail * np.arange(1, len(tail) + 1)).sum() / total), 0.0) if total > 1e-12 else 0.0


def _evidence(covariance: Floats, lags: int, n: int) -> float:
    if covariance[0] < 1e-12:
        return 0.0
    return float(covariance[1 : lags + 1].sum() / covariance[0]) * math.sqrt(n / lags)
