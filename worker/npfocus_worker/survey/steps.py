"""Find the largest step up in the period, in each of several series of daily levels.

NP-FOCuS finds and dates a lasting change of level. It cannot tell a step from creep or from a season, so it
is asked only about the days on which the level also moved suddenly.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from npfocus import Detector, cut_points
from npfocus_worker.survey.constants import (
    LATEST_DAYS,
    LEAST_STEP_DB,
    LONG_BEFORE_DAYS,
    STEP_DAYS,
    STEP_DEVIATIONS,
    STEP_SIZE_DAYS,
    STEP_THRESHOLD,
    STEP_TOLERANCE_DB,
)
from npfocus_worker.survey.robust import Flags, Floats, Rows, median, median_of_last, spread


class Step(NamedTuple):
    day: int
    """The column of the first day at the new level."""
    db: float
    day_before: int
    """That of the last day with a level before it."""


def find_steps(levels: Floats, may_step: Flags) -> list[Step | None]:
    """`may_step` says on which days to look. Missing days are closed up, so a step across a gap counts."""
    found: list[Step | None] = [None] * len(levels)
    if levels.shape[1] < STEP_SIZE_DAYS + STEP_DAYS:
        return found
    days = np.argsort(np.isnan(levels), kind="stable")
    closed = np.take_along_axis(levels, days, 1)
    is_allowed = np.take_along_axis(np.broadcast_to(may_step, levels.shape), days, 1)
    is_sudden = is_allowed[:, STEP_DAYS:-STEP_DAYS] & (suddenness(closed, days) > STEP_DEVIATIONS)
    for row in np.flatnonzero(is_sudden.any(axis=1)).tolist():
        own = closed[row][closed[row] == closed[row]]
        if len(own) >= STEP_SIZE_DAYS + STEP_DAYS:
            places = {_change_near(own, int(at) + STEP_DAYS) for at in np.flatnonzero(is_sudden[row])}
            size, at = max(((lasting_size(own, at), at) for at in places if at), default=(0, 0))
            if size >= LEAST_STEP_DB:
                found[row] = Step(int(days[row, at]), size, int(days[row, at - 1]))
    return found


def suddenness(levels: Floats, days: Rows) -> Floats:
    """How far the level rose across each day but the first and last few, in standard deviations.

    The day itself is left out, since a step may come at any hour of it. So is the row's usual creep.
    """
    windows = sliding_window_view(levels, STEP_DAYS, axis=1)
    medians = np.where(np.isnan(windows[..., -1]), np.nan, median(windows))
    rises = medians[:, STEP_DAYS + 1 :] - medians[:, : -STEP_DAYS - 1]
    middles = days[:, STEP_DAYS // 2 :][:, : medians.shape[1]]
    apart = np.maximum(middles[:, STEP_DAYS + 1 :] - middles[:, : -STEP_DAYS - 1], 1).astype(levels.dtype)
    rises -= apart * median(rises / apart)[:, None]
    return np.where(rises >= LEAST_STEP_DB / 2, rises / spread(rises)[:, None], 0)


def size_at(levels: Floats, day: int) -> Floats:
    """How far each row rose on that day."""
    before = np.where(np.arange(levels.shape[-1]) < day, levels, np.nan)
    return median(levels[..., day : day + STEP_SIZE_DAYS]) - median_of_last(before, STEP_SIZE_DAYS)


def _change_near(levels: Floats, near: int) -> int | None:
    """The first day at a new level, if NP-FOCuS finds one within a few days of `near`."""
    start, stop = max(near - LONG_BEFORE_DAYS, 0), near + LONG_BEFORE_DAYS
    cuts = cut_points(levels[start:near][-2 * STEP_SIZE_DAYS :], tolerance=STEP_TOLERANCE_DB)
    while start < near - STEP_DAYS // 2:
        # No statistic can exceed ln 2 for each day, so a short history needs a lower threshold.
        threshold = min(STEP_THRESHOLD, len(levels[start:stop]) * 0.4)
        if not (change := Detector(cuts, threshold_max=threshold).scan(levels[start:stop])):
            return None
        start += max(change.changepoint, 1)
    return start if abs(start - near) <= STEP_DAYS // 2 else None


def lasting_size(levels: Floats, at: int) -> float:
    """It is 0 if the step has been mended since, or if it only ended a spell at a lower level."""
    before, long_before = (np.median(levels[:at][-days:]) for days in (STEP_SIZE_DAYS, LONG_BEFORE_DAYS))
    after, latest = np.median(levels[at:][:STEP_SIZE_DAYS]), np.median(levels[at:][-LATEST_DAYS:])
    size = float(after - before)
    return size if min(after - long_before, latest - before) >= size / 2 else 0
