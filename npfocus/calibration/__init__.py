"""Thresholds that keep a false-alarm budget on lines like those of an archive.

`archive` screens the lines and measures their dependence, `bootstrap` and `runs` resample them, `tuning` sets
the thresholds from what the monitor makes of those runs, and `record` says how it was done.
"""

import dataclasses
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from npfocus.calibration.archive import prepare
from npfocus.calibration.delays import step_delays
from npfocus.calibration.parallel import Progress
from npfocus.calibration.record import record
from npfocus.calibration.target import Target
from npfocus.calibration.tuning import tune
from npfocus.profile import Profile

__all__ = ["calibrate"]


def calibrate(
    lines: Iterable[ArrayLike],
    *,
    run_length: float | None = None,
    false_alarm: float | None = None,
    horizon: int | None = None,
    alerts_per_day: float | None = None,
    fleet_size: int | None = None,
    poll_seconds: float | None = None,
    m: int = 15,
    probation: int = 100,
    tolerance: float = 0.0,
    block: int | None = None,
    screen: bool = True,
    steps: Sequence[float] = (),
    seed: int = 0,
    progress: Progress | None = None,
) -> Profile:
    """A profile whose thresholds meet a false-alarm target on lines like these.

    `lines` holds one array of readings for each line. Readings that are not finite are skipped.
    State the target in one of three ways:

    - `run_length`: the average number of readings to a false alarm;
    - `false_alarm`: the chance of one in a line's first `horizon` readings, probation included;
    - `alerts_per_day`: false alerts for `fleet_size` lines, each read every `poll_seconds`.

    `block` is the length of resampled blocks, by default chosen from the data; 1 resamples single readings.
    Stretches with changes are screened out, unless `screen` is false because the lines are known to be good.
    For each size in `steps`, the profile's `calibration` gives the delay before such a step is flagged.
    `progress` is called with a stage's name, the work done and its total. The same `seed` gives the same
    profile on any number of cores.

    The procedure is that of Romano, Eckley and Fearnhead's NP-FOCuS paper, on a block bootstrap.

    >>> import numpy as np
    >>> archive = np.random.default_rng(0).standard_normal((10, 1000))
    >>> profile = calibrate(archive, run_length=1000)
    >>> 8 < profile.threshold_max < 11
    True
    """
    target = Target(run_length, false_alarm, horizon, alerts_per_day, fleet_size, poll_seconds)
    settings = Profile(math.inf, math.inf, m, probation, tolerance)
    target.require_reachable(settings.probation)
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ValueError(f"seed must be a whole number, not negative, not {seed!r}")
    if not all(math.isfinite(step) for step in steps):
        raise ValueError(f"steps must be finite, not {steps!r}")
    archive = prepare(lines, tolerance=settings.tolerance, block=block, screen=screen, progress=progress)
    tuning = tune(archive.stretches, target, settings, int(seed), progress)
    delays = step_delays(archive.stretches, tuning.profile, steps, int(seed), progress) if len(steps) else []
    profile = dataclasses.replace(
        tuning.profile, calibration=record(archive, target, tuning, delays, int(seed))
    )
    for warning in profile.calibration["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return profile
