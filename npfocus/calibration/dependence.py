"""How a stretch's readings depend on each other, and so how long a resampled block must be."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from npfocus.calibration.series import Floats, autocovariance, ranks, reach

_SHORTEST_BLOCK = 16
_FEWEST_BLOCKS = 8
_FEWEST_CYCLES = 4
_CYCLES_PER_PHASE_ESTIMATE = 16
_READINGS_PER_PHASE = 32
_SIGNIFICANT = 4.5  # standard errors
MULT = 1.0


@dataclass(frozen=True)
class Dependence:
    block: int
    # The mean lag of the autocovariance, once any cycle is taken out.
    memory: float
    period: float | None
    # Autocorrelation of level and of spread over several ranges of lags, in standard errors.
    evidence: Floats
    too_slow: bool


def dependence(values: Floats) -> Dependence:
    n, level = len(values), ranks(values)
    period = _period(level)
    covariances = [autocovariance(without_cycle(s, phases(level, period))) for s in (level, np.abs(level))]
    memory = max(map(_mean_lag, covariances))
    # Politis and White's rule (2004). It trades the dependence lost at joints against the noise of few blocks.
    wanted = MULT * max((1.5 * memory**2 * n) ** (1 / 3), (period or 0) / 2)
    return Dependence(
        block=round(min(max(wanted, _SHORTEST_BLOCK), n / _FEWEST_BLOCKS)),
        memory=memory,
        period=period,
        evidence=np.array([_evidence(c, lags, n) for c in covariances for lags in (1, 4, 16, 64)]),
        too_slow=memory > n / 40,
    )


def block_lengths(fleet: list[Dependence]) -> list[int]:
    """Each stretch's block length: 1 where neither it nor the fleet as a whole shows any dependence.

    Blocks of independent readings would only repeat the archive's accidents. But autocorrelation too weak to
    show in one line can still multiply false alarms, hence the look at the fleet.
    """
    shared = np.median([d.evidence for d in fleet], axis=0).max() * math.sqrt(len(fleet))
    return [d.block if d.period or max(shared, d.evidence.max()) > _SIGNIFICANT else 1 for d in fleet]


def phases(level: Floats, period: float | None) -> NDArray[np.intp]:
    """The readings in equal groups by their place in the cycle; one group if there is no cycle.

    The phase is measured locally, so it follows a line through missing readings and an uneven poll.
    """
    n = len(level)
    if period is None:
        return np.zeros(n, dtype=np.intp)
    turns = np.arange(n) / period
    sums = np.concatenate([[0], np.cumsum(level * np.exp(-2j * np.pi * turns))])
    width = min(n, round(_CYCLES_PER_PHASE_ESTIMATE * period))
    starts = np.clip(np.arange(n) - width // 2, 0, n - width)
    phase = (turns + np.angle(sums[starts + width] - sums[starts]) / (2 * np.pi)) % 1
    return ((ranks(phase) + 0.5) * (n // _READINGS_PER_PHASE)).astype(np.intp)


def without_cycle(scores: Floats, phase: NDArray[np.intp]) -> Floats:
    return np.asarray(scores - np.bincount(phase, scores)[phase] / np.bincount(phase)[phase])


def _period(level: Floats) -> float | None:
    """The period of the periodogram's peak, if it towers over its neighbours as slow noise does not."""
    size = 4 << len(level).bit_length()
    power = np.abs(np.fft.rfft(level, size)) ** 2
    one_cycle = size / len(level)
    slowest = int(_FEWEST_CYCLES * one_cycle)
    peak = slowest + int(power[slowest:].argmax())
    near = min(peak - 1, int(20 * one_cycle))
    return size / peak if power[peak] > 40 * np.median(power[peak - near : peak + near]) else None


def _mean_lag(covariance: Floats) -> float:
    tail = covariance[1 : reach(covariance)]
    total = covariance[0] + 2 * tail.sum()
    return max(float(2 * (tail * np.arange(1, len(tail) + 1)).sum() / total), 0.0) if total > 1e-12 else 0.0


def _evidence(covariance: Floats, lags: int, n: int) -> float:
    if covariance[0] < 1e-12:
        return 0.0
    return float(covariance[1 : lags + 1].sum() / covariance[0]) * math.sqrt(n / lags)
