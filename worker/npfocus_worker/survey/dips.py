"""Find the groups and the lines that keep dipping, or keep losing their light for a moment."""

from typing import NamedTuple

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey.constants import ENOUGH_PEERS, FEWEST_DIPS, MOST_LINES, POOL, TIMES_THE_USUAL_DIPS
from npfocus_worker.survey.history import History
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Floats, Rows, blocks, sample
from npfocus_worker.survey.scopes import is_the_scope
from npfocus_worker.survey.shared import shared_count


class Dipping(NamedTuple):
    rows: Rows
    dips: Floats
    brief_outages: Floats
    """These two have a count for each day, which is 0 outside the period."""
    deepest_db: float


class Dips:
    def __init__(self, history: History, plant: Plant) -> None:
        self._history, self._plant = history, plant
        self._explained: dict[int, Floats] = {}
        self._totals = np.zeros(len(history.line_ids))
        for rows in blocks(np.flatnonzero(history.is_present)):
            self._totals[rows] = np.nansum(self._counts(rows), axis=(0, 2))
        self.faults: dict[Group, Dipping] = {}
        self._fewest = FEWEST_DIPS + TIMES_THE_USUAL_DIPS * self._usual()
        self._find_in_groups()
        for rows in blocks(np.flatnonzero(self._totals >= self._fewest)):
            counts = np.nan_to_num(self._counts(rows))
            # A subscriber's terminal may only have been restarted.
            counts[1, plant.is_subscriber[rows]] = 0
            for place in np.flatnonzero(counts.sum(axis=(0, 2)) >= self._fewest):
                own = rows[place : place + 1]
                self.faults[plant.line(int(own[0]))] = self._dipping(own, counts[:, place].copy())

    def _counts(self, rows: Rows) -> Floats:
        """The dips, and then the brief outages, of each line on each day, that no group has explained."""
        counts = np.array([self._history.counts(name, rows) for name in ("dips", "brief_outages")])
        counts[..., : self._history.period.start] = 0
        for place, row in enumerate(rows.tolist()):
            if row in self._explained:
                counts[:, place] = np.maximum(counts[:, place] - self._explained[row], 0)
        return counts

    def _usual(self) -> float:
        """How many a line has in the median home. In a small fleet, that may be the fault itself."""
        homes = list(self._plant.homes.values())
        usual = [np.median(self._totals[homes[i]]) for i in sample(np.arange(len(homes)), POOL)]
        return float(np.quantile(usual, 0.5, method="lower")) if len(usual) > ENOUGH_PEERS else 0

    def _shared(self, rows: Rows) -> Floats | None:
        """The counts that most of the lines have on the same days, if those are enough."""
        if np.count_nonzero(self._totals[rows]) < len(rows) / 2:
            return None
        counts = self._counts(sample(rows, MOST_LINES))
        both, outages = (np.nan_to_num(shared_count(each)) for each in (counts.sum(axis=0), counts[1]))
        return np.array([both - outages, outages]) if both.sum() >= self._fewest else None

    def _find_in_groups(self) -> None:
        suspects = {group for group, rows in self._plant.groups.items() if self._shared(rows) is not None}
        for group, rows in self._plant.groups.items():
            if group not in suspects or (shared := self._shared(rows)) is None:
                continue
            both = shared.sum(axis=0)
            in_common = (
                np.nansum(np.minimum(self._counts(own).sum(axis=0), both), 1) for own in blocks(rows)
            )
            shares = np.concatenate(list(in_common)) / both.sum()
            if is_the_scope(self._plant, group, shares, suspects):
                self.faults[group] = self._dipping(rows[shares >= 0.5], shared)
                # On a day on which the group dips, some of its lines are bound to count more than the median.
                on_those_days = np.where(both > 0, np.inf, 0)
                self._explained |= {row: self._explained.get(row, 0) + on_those_days for row in rows.tolist()}

    def _dipping(self, rows: Rows, counts: Floats) -> Dipping:
        depths = np.nan_to_num(shared_count(self._history.counts("depth", sample(rows, MOST_LINES))))
        return Dipping(rows, counts[0], counts[1], float(depths[counts[0] > 0].max(initial=0)) / 10)
