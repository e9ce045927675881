"""What the lines of a group have in common."""

import numpy as np

from npfocus_worker.survey.constants import FIRST_DAYS
from npfocus_worker.survey.robust import Floats, median, median_of_first, median_of_last


def shared_level(levels: Floats) -> Floats:
    """The median of the lines' moves from their first levels, on each day.

    A line that comes later starts from where the earlier ones then are, so that its coming is no step.
    """
    if len(levels) == 1:
        return np.array(levels[0])
    weeks = np.where(np.isnan(levels).all(axis=1), -1, np.argmax(levels == levels, axis=1) // 7)
    aligned = np.full_like(levels, np.nan)
    for number, week in enumerate(np.unique(weeks[weeks >= 0]).tolist()):
        own = weeks == week
        offsets = median_of_first(levels[own], FIRST_DAYS)
        if number:
            days = slice(7 * week, 7 * week + 7 + FIRST_DAYS)
            apart = median(levels[own, days] - median(aligned[:, days].T))
            if np.isnan(apart).any():
                before = median_of_last(median(aligned[:, : days.stop].T), FIRST_DAYS)
                apart = np.where(np.isnan(apart), offsets - before, apart)
            offsets = apart
        aligned[own] = levels[own] - offsets[:, None]
    # Each line is then set on the others over its whole life. Without this, a day on which some lines are
    # missing would have another median, and a few days at the start would count for too much.
    aligned -= median(aligned - median(aligned.T))[:, None]
    return median(aligned.T)


def shared_count(counts: Floats) -> Floats:
    """What most of the lines that were read on each day reached, so one line of two is not enough."""
    read = np.count_nonzero(counts == counts, axis=0)
    lower_median: Floats = np.sort(counts, axis=0)[np.maximum(read - 1, 0) // 2, np.arange(counts.shape[1])]
    return lower_median
