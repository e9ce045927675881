"""Tune a method on a scenario's change-free runs, then time its alarms on runs with a change."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.study.methods import Method
from npfocus import Detector, cut_points
from npfocus.calibration.series import Floats
from npfocus.scenarios import SCENARIOS

TUNING_LENGTH, CHANGEPOINT, CUT_OFF = 10_000, 1500, 1500

# The share of change-free runs of TUNING_LENGTH that alarm: a run length of 10,000, and a 10% chance.
LOOSE, STRICT = -math.expm1(-1), 0.1


@dataclass(frozen=True)
class Outcome:
    stops: Floats

    @property
    def false_alarms(self) -> float:
        return float((self.stops <= CHANGEPOINT).mean())

    @property
    def delay(self) -> float:
        """The mean over runs with no false alarm. A change that is missed counts as CUT_OFF."""
        return float(np.minimum(self.stops[self.stops > CHANGEPOINT] - CHANGEPOINT, CUT_OFF).mean())


def outcomes(
    method: Method, scenario: str, shares: tuple[float, ...], tuning_runs: int, replicates: int
) -> dict[float, Outcome]:
    """Every method meets the same runs."""
    draw, seed = SCENARIOS[scenario], list(SCENARIOS).index(scenario)
    rng = np.random.default_rng([0, seed])
    stoppers = method([draw(rng, TUNING_LENGTH, TUNING_LENGTH) for _ in range(tuning_runs)], shares)
    rng = np.random.default_rng([1, seed])
    runs = [draw(rng, CHANGEPOINT + CUT_OFF, CHANGEPOINT) for _ in range(replicates)]
    return {
        share: Outcome(np.array([stop(ys) for ys in runs]))
        for share, stop in zip(shares, stoppers, strict=True)
    }


def candidates_kept(n: int, changed: bool, runs: int = 100) -> float:
    """The mean for one cut and one direction of change, after n readings. A change comes half way."""
    rng, counts = np.random.default_rng([2, n]), []
    for _ in range(runs):
        ys = SCENARIOS["gauss"](rng, n, n // 2 if changed else n)
        detector = Detector(cut_points(rng.standard_normal(100)))
        detector.scan(ys)
        counts.append(detector.candidates / (2 * len(detector.cuts)))
    return float(np.mean(counts))


def candidate_bound(n: int, changed: bool) -> float:
    """The paper's bound on the expected count."""
    return 2 * (math.log(n / 2) + 1) if changed else math.log(n) + 1
