"""What the lines of a group have in common."""

import numpy as np

from npfocus_worker.survey.constants import FIRST_DAYS
from npfocus_worker.survey.robust import Floats, Rows, median, median_of_first, median_of_last


def shared_levels(groups: Floats) -> Floats:
    """The median of the lines' moves from their first levels, on each day, for groups of one size."""
    if groups.shape[1] == 1:
        return groups[:, 0]
    aligned = groups - median_of_first(groups, FIRST_DAYS)[..., None]
    has_level = groups == groups
    weeks = np.where(has_level.any(axis=2), has_level.argmax(axis=2) // 7, -1)
    for group in np.flatnonzero(((weeks >= 0) & (weeks < weeks.max(axis=1, keepdims=True))).any(axis=1)):
        _align_later_lines(aligned[group], weeks[group])
    # Each line is then set on the others over its whole life. Without this, a day on which some lines are
    # missing would have another median, and a few days at the start would count for too much.
    aligned -= median(aligned - median(aligned.swapaxes(1, 2))[:, None])[..., None]
    return median(aligned.swapaxes(1, 2))


def _align_later_lines(moves: Floats, weeks: Rows) -> None:
    """A line that comes in a later week starts from where the earlier ones are, so its coming is no step."""
    for week in np.unique(weeks[weeks >= 0])[1:].tolist():
        own, earlier, days = weeks == week, weeks < week, slice(7 * week, 7 * week + 7 + FIRST_DAYS)
        apart = median(moves[own, days] - median(moves[earlier, days].T))
        if np.isnan(apart).any():
            last_known = median_of_last(median(moves[earlier, : days.stop].T), FIRST_DAYS)
            apart = np.where(np.isnan(apart), -last_known, apart)
        moves[own] -= apart[:, None]


def shared_count(counts: Floats) -> Floats:
    """What most of the lines that were read on each day reached, so one line of two is not enough."""
    read = np.count_nonzero(counts == counts, axis=0)
    lower_median: Floats = np.sort(counts, axis=0)[np.maximum(read - 1, 0) // 2, np.arange(counts.shape[1])]
    return lower_median
