"""Compare the survey's rule for steps with NP-FOCuS, on daily levels that have no weather left in them."""

import numpy as np

from benchmarks.survey.plant import DAYS, drift
from npfocus import Detector, cut_points
from npfocus_worker.survey.constants import LEAST_STEP_DB, PERIOD_DAYS
from npfocus_worker.survey.steps import find_steps, lasting_size

PERIOD_BEGINS, SIZES_DB, NEAR_DAYS = DAYS - PERIOD_DAYS, (0.2, 0.3, 0.5), 3
# NP-FOCuS learns its cut points on the days before the period, and starts this many days before it.
LEAD_DAYS = 60


def by_rule(levels: np.ndarray) -> list[int | None]:
    return [step and step.day for step in find_steps(levels, np.arange(DAYS) >= PERIOD_BEGINS)]


def by_npfocus(levels: np.ndarray, tolerance: float, threshold: float) -> list[int | None]:
    """It starts again after each change. A change counts if it passes the same test of size as the rule's."""
    found = []
    for own in levels:
        start, changes = PERIOD_BEGINS - LEAD_DAYS, []
        cuts = cut_points(own[start - LEAD_DAYS : PERIOD_BEGINS], tolerance=tolerance)
        while start < DAYS and (change := Detector(cuts, threshold_max=threshold).scan(own[start:])):
            start += max(change.changepoint, 1)
            if start >= PERIOD_BEGINS:
                changes.append((lasting_size(own, start), start))
        size, day = max(changes, default=(0, None))
        found.append(day if size >= LEAST_STEP_DB else None)
    return found


def steps(groups: int) -> None:
    rng = np.random.default_rng(0)
    wander = [drift(rng, rng.uniform(0.02, 0.1), rng.uniform(1, 10)) for _ in range(groups)]
    sound = np.array(wander) + rng.normal(0, 0.015, (groups, DAYS))
    days = rng.integers(PERIOD_BEGINS + NEAR_DAYS, DAYS - 7, groups)
    methods = {"The survey's rule": by_rule} | {
        f"NP-FOCuS, tolerance {tolerance}, threshold {threshold}": lambda levels, a=tolerance, b=threshold: (
            by_npfocus(levels, a, b)
        )
        for tolerance in (0, 0.05, 0.1)
        for threshold in (10, 20, 30, 40)
    }
    print(f"| Method | False | {' | '.join(f'{size} dB' for size in SIZES_DB)} |\n|---|---|---|---|---|")
    for name, method in methods.items():
        shares = [np.mean([day is not None for day in method(sound)])]
        for size in SIZES_DB:
            found = method(sound + size * (np.arange(DAYS) >= days[:, None]))
            shares.append(
                np.mean(
                    [
                        day is not None and abs(day - true) <= NEAR_DAYS
                        for day, true in zip(found, days, strict=True)
                    ]
                )
            )
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
