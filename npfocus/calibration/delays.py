"""How soon a profile flags a step on lines like the archive's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from npfocus._monitor import Monitor
from npfocus.calibration.parallel import Progress
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.stretch import Stretch
from npfocus.calibration.target import DAY_SECONDS
from npfocus.profile import Profile

WATCHED_BEFORE, WATCHED_AFTER = 1400, 1000
_RUNS = 300
# An adaptive line is also given this long to learn before the step, within a limit on the readings.
_DAYS_BEFORE, _MOST_BEFORE = 14, 25_000


@dataclass(frozen=True)
class Delay:
    step: float
    # The share of steps flagged within WATCHED_AFTER readings, and the mean readings that those took.
    caught: float
    readings: float | None


def step_delays(
    stretches: list[Stretch],
    profile: Profile,
    steps: Sequence[float],
    poll_seconds: float,
    seed: int,
    progress: Progress | None,
) -> list[Delay]:
    """Each step is added to resampled runs, upwards and downwards."""
    onset = profile.probation + min(
        max(WATCHED_BEFORE, round(_DAYS_BEFORE * DAY_SECONDS / poll_seconds)), _MOST_BEFORE
    )
    after = np.arange(onset + WATCHED_AFTER) >= onset
    runs = Runs(stretches, _RUNS, len(after), seed, progress, poll_seconds)

    def delay(readings: Floats) -> float:
        stops = (change.stopping_time for change in Monitor(profile).scan(readings, runs.times))
        return next((stop - onset for stop in stops if stop > onset), np.nan)

    measured = runs.measure(
        lambda readings: [[delay(readings + sign * step * after) for sign in (1, -1)] for step in steps],
        "Timing steps",
    )
    delays = []
    for column, step in enumerate(steps):
        caught = measured[:, column][~np.isnan(measured[:, column])]
        mean = round(float(caught.mean()), 1) if len(caught) else None
        delays.append(Delay(float(step), round(len(caught) / (2 * _RUNS), 3), mean))
    return delays
