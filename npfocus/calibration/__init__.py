"""Thresholds that keep a false-alarm budget on lines like those of an archive.

`archive` screens the lines. `days` resamples them for an adaptive profile, and `adaptive` sets its
thresholds from what the monitor makes of those `runs`. The package `plain` does both for a plain profile.
`record` says how the thresholds were found.
"""

import dataclasses
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from npfocus.calibration.adaptive import tune_adaptive
from npfocus.calibration.archive import screen_lines
from npfocus.calibration.days import whole_days
from npfocus.calibration.delays import step_delays
from npfocus.calibration.parallel import Progress
from npfocus.calibration.plain.bootstrap import matched_blocks
from npfocus.calibration.plain.tuning import tune_plain
from npfocus.calibration.record import calibration_record
from npfocus.calibration.target import Target, require_positive
from npfocus.profile import Profile

__all__ = ["calibrate"]

# A monitor takes readings without times to be this far apart.
_DEFAULT_POLL_SECONDS = 900.0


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
    adaptive: bool = False,
    block: int | None = None,
    screen: bool = True,
    steps: Sequence[float] = (),
    seed: int = 0,
    progress: Progress | None = None,
) -> Profile:
    """A profile whose thresholds meet a false-alarm target on lines like these.

    State the target in one of three ways: `run_length`; or `false_alarm` and `horizon`; or `alerts_per_day`,
    `fleet_size` and `poll_seconds`.

    Args:
        lines: One array of readings for each line. Readings that are not finite are skipped.
        run_length: The average number of readings to a false alarm.
        false_alarm: The chance that a line raises one within `horizon`.
        horizon: A number of readings from the line's first, probation included.
        alerts_per_day: The false alerts of the whole fleet.
        fleet_size: The lines in that fleet.
        poll_seconds: The time between a line's readings. An adaptive profile needs it with any target, unless
            it is 15 minutes.
        m: The profile's number of cut points.
        probation: The profile's probation, in readings.
        tolerance: The profile's tolerance, in the readings' unit.
        adaptive: Whether the profile is adaptive. Choose this unless the readings are independent.
        block: The length of resampled blocks, by default a day if adaptive, and otherwise chosen from the
            data. 1 resamples single readings.
        screen: Whether to leave out stretches that hold changes. Turn it off for lines known to be good.
        steps: For each of these sizes, the profile's `calibration` gives such a step's delay.
        seed: The same seed gives the same profile on any number of cores.
        progress: Is called with a stage's name, the work done and its total.

    A plain profile is tuned as in Romano, Eckley and Fearnhead's NP-FOCuS paper, on a block bootstrap.

    >>> import numpy as np
    >>> archive = np.random.default_rng(0).standard_normal((10, 1000))
    >>> profile = calibrate(archive, run_length=1000)
    >>> 8 < profile.threshold_max < 11
    True
    """
    if poll_seconds is not None:
        require_positive("poll_seconds", poll_seconds)
    part_of_target = None if alerts_per_day is None else poll_seconds
    target = Target(run_length, false_alarm, horizon, alerts_per_day, fleet_size, part_of_target)
    settings = Profile(math.inf, math.inf, m, probation, tolerance, adaptive=adaptive)
    target.require_reachable(settings.probation)
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ValueError(f"seed must be a whole number, not negative, not {seed!r}")
    if not all(math.isfinite(step) for step in steps):
        raise ValueError(f"steps must be finite, not {steps!r}")
    archive = screen_lines(lines, tolerance=settings.tolerance, block=block, screen=screen, progress=progress)
    # A plain profile takes no account of time.
    interval = float(poll_seconds) if poll_seconds and settings.adaptive else _DEFAULT_POLL_SECONDS
    if settings.adaptive:
        stretches = whole_days(archive.parts, interval, block, progress)
        tuning = tune_adaptive(stretches, target, settings, interval, int(seed), progress)
    else:
        stretches = matched_blocks(archive.parts, block, progress)
        tuning = tune_plain(stretches, target, settings, int(seed), progress)
    delays = (
        step_delays(stretches, tuning.profile, steps, interval, int(seed), progress) if len(steps) else []
    )
    profile = dataclasses.replace(
        tuning.profile, calibration=calibration_record(archive, target, tuning, delays, int(seed))
    )
    for warning in profile.calibration["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return profile
