"""The CPU seconds a reading of each of Detector's calls."""

import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np

import npfocus

READINGS = 100_000
THRESHOLDS = (135.0, 20.0)
YS = np.random.default_rng(0).normal(size=READINGS)
CUTS = npfocus.cut_points(YS[:100])
FLEET = 20_000


def cost(work: Callable[[], object], repeats: int = 1) -> float:
    """CPU seconds."""
    began = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began) / repeats


def scan() -> float:
    return cost(lambda: npfocus.Detector(CUTS, *THRESHOLDS).scan(YS), 30) / READINGS


def trace() -> float:
    return cost(lambda: npfocus.Detector(CUTS).trace(YS), 2) / READINGS


def update() -> float:
    ys = YS.tolist()

    def feed() -> None:
        detector = npfocus.Detector(CUTS, *THRESHOLDS)
        for y in ys:
            detector.update(y)

    return cost(feed, 10) / READINGS


@cache
def fleet(tolerance: float) -> list[npfocus.Detector]:
    """Detectors of different ages, so that their occasional work is spread out, and in no order in memory."""
    rng, cuts = np.random.default_rng(1), npfocus.cut_points(YS[:100], tolerance=tolerance)
    detectors = [npfocus.Detector(cuts, *THRESHOLDS) for _ in range(FLEET)]
    for detector in detectors:
        detector.scan(rng.normal(size=rng.integers(1000, 3000)))
    return [detectors[i] for i in rng.permutation(FLEET)]


POLLS = np.random.default_rng(2)


def poll(tolerance: float) -> float:
    """One reading for each detector in turn, as a worker gives them, so that none is in the cache."""
    detectors, polls = fleet(tolerance), POLLS.normal(size=(10, FLEET)).tolist()

    def feed() -> None:
        for ys in polls:
            for detector, y in zip(detectors, ys, strict=True):
                detector.update(y)

    return cost(feed) / (len(polls) * FLEET)


CALLS = {"scan": scan, "trace": trace, "update": update, "noisy": partial(poll, 0), "quiet": partial(poll, 8)}
