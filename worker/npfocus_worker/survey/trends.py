"""When a loss began, and how fast it grows."""

import numpy as np

from npfocus_worker.survey.constants import LATEST_DAYS, LEAST_RISE_DB, TREND_DAYS, TREND_DEVIATIONS
from npfocus_worker.survey.robust import Floats, spread


def onset(losses: Floats, total: float) -> int:
    """The column at which the loss leaves 0, if it is followed back from a quarter of its total.

    It is followed at the quicker of its paces before and after that. So this is the day of the first step,
    or the first day of a steady creep.
    """
    days = np.flatnonzero(losses == losses)
    tenth, quarter, most = (days[_passes(losses[days], share * total)] for share in (0.1, 0.25, 0.75))
    days_for_all = min((quarter - tenth) / (0.25 - 0.1), (most - quarter) / (0.75 - 0.25))
    return int(max(quarter - max(days_for_all, 0) // 4, days[0]))


def daily_pace(losses: Floats, period: slice) -> float | None:
    """In dB a day, if the trend is clear: each quarter of the period has more loss than the last.

    One step can raise two quarters, but not three, so it makes no trend. Nor does a creep that has stopped.
    """
    days = np.flatnonzero(losses == losses)
    days = days[min(int(days.searchsorted(period.start)), max(len(days) - TREND_DAYS, 0)) :]
    # A creep that began within the period is measured on the period's later part.
    while len(days) >= TREND_DAYS:
        quarters = np.array_split(days, 4)
        rises = np.diff([np.median(losses[quarter]) for quarter in quarters])
        pace = float(rises.sum() / (np.median(quarters[-1]) - np.median(quarters[0])))
        least = max(LEAST_RISE_DB, TREND_DEVIATIONS * float(spread(losses[days] - pace * days)))
        if rises.sum() >= least and rises.min() >= rises.mean() / 2:
            return pace
        if rises[-1] <= rises[0]:
            break
        days = days[len(days) // 4 :]
    return None


def has_been_above_since(levels: Floats, level: float) -> int:
    """The column from which the levels have mostly been above this one."""
    days = np.flatnonzero(levels == levels)
    return int(days[_passes(levels[days], level)])


def _passes(values: Floats, level: float) -> int:
    """The split that leaves the fewest values on the wrong side of the level."""
    balance = np.concatenate([[0], np.cumsum(np.where(values >= level, 1, -1))])
    latest = len(values) - min(LATEST_DAYS // 2, len(values) - 1)
    return int(np.argmin(balance[:latest]))
