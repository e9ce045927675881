"""Find the largest step up in the period, in each of several series of daily levels."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from npfocus_worker.survey.constants import (
    LATEST_DAYS,
    LEAST_STEP_DB,
    LONG_BEFORE_DAYS,
    STEP_DAYS,
    STEP_DEVIATIONS,
    STEP_SIZE_DAYS,
)
from npfocus_worker.survey.robust import Flags, Floats, median, median_of_last, spread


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
    windows = sliding_window_view(closed, STEP_DAYS, axis=1)
    medians = np.where(np.isnan(windows[..., -1]), np.nan, median(windows))
    # The day between two windows is left out, since a step may come at any hour of it.
    moves = medians[:, STEP_DAYS + 1 :] - medians[:, : -STEP_DAYS - 1]
    moves -= median(moves)[:, None]
    is_allowed = np.take_along_axis(np.broadcast_to(may_step, levels.shape), days, 1)[:, STEP_DAYS:-STEP_DAYS]
    is_sudden = is_allowed & (moves > np.maximum(STEP_DEVIATIONS * spread(moves), LEAST_STEP_DB / 2)[:, None])
    for row in np.flatnonzero(is_sudden.any(axis=1)).tolist():
        own = closed[row][closed[row] == closed[row]]
        if len(own) >= STEP_SIZE_DAYS + STEP_DAYS:
            places = {_first_at_new_level(own, int(at) + STEP_DAYS) for at in np.flatnonzero(is_sudden[row])}
            size, at = max((lasting_size(own, at), at) for at in places)
            if size >= LEAST_STEP_DB:
                found[row] = Step(int(days[row, at]), size, int(days[row, at - 1]))
    return found


def size_at(levels: Floats, day: int) -> Floats:
    """How far each row rose on that day."""
    before = np.where(np.arange(levels.shape[-1]) < day, levels, np.nan)
    return median(levels[..., day : day + STEP_SIZE_DAYS]) - median_of_last(before, STEP_SIZE_DAYS)


def _first_at_new_level(levels: Floats, near: int) -> int:
    """The split of the days around `near` that leaves the most on the right side of the halfway level."""
    window = levels[near - STEP_DAYS : near + STEP_DAYS + 1]
    halfway = (np.median(window[:STEP_DAYS]) + np.median(window[-STEP_DAYS:])) / 2
    return int(near - STEP_DAYS + 1 + np.argmin(np.cumsum(window - halfway)[:-1]))


def lasting_size(levels: Floats, at: int) -> float:
    """It is 0 if the step has been mended since, or if it only ended a spell at a lower level."""
    before, long_before = (np.median(levels[:at][-days:]) for days in (STEP_SIZE_DAYS, LONG_BEFORE_DAYS))
    after, latest = np.median(levels[at:][:STEP_SIZE_DAYS]), np.median(levels[at:][-LATEST_DAYS:])
    size = float(after - before)
    return size if min(after - long_before, latest - before) >= size / 2 else 0
