"""Compare the survey's way of finding steps with a plain rule of running medians."""

import numpy as np

from benchmarks.survey.plant import DAYS, drift, temperature
from npfocus_worker.survey.constants import LEAST_STEP_DB, PERIOD_DAYS, STEP_DAYS, STEP_DEVIATIONS
from npfocus_worker.survey.steps import find_steps, lasting_size, suddenness

PERIOD_BEGINS, SIZES_DB, NEAR_DAYS = DAYS - PERIOD_DAYS, (0.2, 0.3, 0.5), 3


def with_npfocus(levels: np.ndarray) -> list[int | None]:
    return [step and step.day for step in find_steps(levels, np.arange(DAYS) >= PERIOD_BEGINS)]


def by_medians(levels: np.ndarray) -> list[int | None]:
    """The period's most sudden rise, if it is sudden enough and passes the survey's test of size."""
    rises = suddenness(levels, np.broadcast_to(np.arange(DAYS), levels.shape))[:, PERIOD_BEGINS - STEP_DAYS :]
    days = PERIOD_BEGINS + rises.argmax(axis=1)
    return [
        day if rise > STEP_DEVIATIONS and lasting_size(own, day) >= LEAST_STEP_DB else None
        for own, day, rise in zip(levels, days.tolist(), rises.max(axis=1), strict=True)
    ]


def steps(groups: int) -> None:
    rng = np.random.default_rng(0)
    calm = np.array([drift(rng, rng.uniform(0.02, 0.1), rng.uniform(1, 10)) for _ in range(groups)])
    calm += rng.normal(0, 0.015, calm.shape)
    weather = np.array([rng.uniform(0.02, 0.07) * temperature(rng) for _ in range(groups)])
    creep = rng.uniform(0.003, 0.02, (groups, 1)) * np.maximum(
        np.arange(DAYS) - rng.uniform(0, 330, (groups, 1)), 0
    )
    days = rng.integers(PERIOD_BEGINS + NEAR_DAYS, DAYS - 5, groups)
    methods = {"NP-FOCuS": with_npfocus, "Running medians": by_medians}
    headings = ["Method", *(f"Finds {size} dB" for size in SIZES_DB), "False", "In weather", "In creep"]
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for name, method in methods.items():
        stepped = (method(calm + size * (np.arange(DAYS) >= days[:, None])) for size in SIZES_DB)
        shares = [np.mean(np.abs(np.array(found, float) - days) <= NEAR_DAYS) for found in stepped]
        shares += [
            np.mean([day is not None for day in method(calm + added)]) for added in (0, weather, creep)
        ]
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
