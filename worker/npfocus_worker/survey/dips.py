"""Find the groups and the lines that keep dipping, or keep losing their light for a moment."""

from typing import NamedTuple

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey.constants import ENOUGH_PEERS, FEWEST_DIPS, POOL, TIMES_THE_USUAL_DIPS
from npfocus_worker.survey.history import History
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Floats, Rows, blocks, sample
from npfocus_worker.survey.scopes import is_the_scope


class Dipping(NamedTuple):
    rows: Rows
    dips: Floats
    brief_outages: Floats
    """These two have a count for each day, which is 0 outside the period. A group's are its median line's."""
    deepest_db: float


class Dips:
    def __init__(self, history: History, plant: Plant) -> None:
        self._history, self._plant = history, plant
        self._unexplained, self._outages = np.zeros((2, len(history.line_ids)))
        for rows in blocks(np.flatnonzero(history.is_present)):
            self._outages[rows] = self._daily("brief_outages", rows).sum(axis=1)
            self._unexplained[rows] = self._daily("dips", rows).sum(axis=1) + self._outages[rows]
        self._usual = self._usual_count()
        self.faults: dict[Group, Dipping] = {}
        self._find_in_groups()
        self._find_in_lines()

    def _daily(self, name: str, rows: Rows) -> Floats:
        counts = self._history.counts(name, rows)
        counts[:, : self._history.period.start] = 0
        return counts

    def _median_line(self, rows: Rows) -> int:
        """Of two lines it is the one with fewer, so that one line is not enough to accuse a pair."""
        return int(rows[np.argsort(self._unexplained[rows], kind="stable")[(len(rows) - 1) // 2]])

    def _count_of(self, rows: Rows) -> float:
        return float(self._unexplained[self._median_line(rows)])

    def _usual_count(self) -> float:
        """That of the median home, such as rain gives. In a small fleet, it might be the fault itself."""
        homes = list(self._plant.homes.values())
        counts = [self._count_of(homes[i]) for i in sample(np.arange(len(homes)), POOL)]
        return float(np.quantile(counts, 0.5, method="lower")) if len(counts) > ENOUGH_PEERS else 0

    def _find_in_groups(self) -> None:
        groups, fewest = self._plant.groups, _fewest(self._usual)
        suspects = {group: rows for group, rows in groups.items() if self._count_of(rows) >= fewest}
        for group, rows in suspects.items():
            if (count := self._count_of(rows)) < fewest:
                continue
            if is_the_scope(self._plant, group, self._unexplained[rows] / count, suspects):
                typical, rows = self._median_line(rows), self._plant.with_unlisted(rows)
                self.faults[group] = self._dipping(rows[self._unexplained[rows] >= count / 2], typical, True)
                # Polls catch some of a group's dips on one line and miss them on another.
                self._unexplained[rows] = np.maximum(self._unexplained[rows] - 2 * count, 0)

    def _find_in_lines(self) -> None:
        """A line must stand out from the others of its home. A subscriber may only have been restarted."""
        plant, counts = (
            self._plant,
            np.maximum(self._unexplained - self._outages * self._plant.is_subscriber, 0),
        )
        for row in np.flatnonzero(counts >= _fewest(self._usual)).tolist():
            home = plant.rows_of(plant.home_of[row])
            # Another line that is at fault does not hide this one, since it counts as having only a few.
            others = np.minimum(counts[home[home != row]], FEWEST_DIPS)
            if counts[row] >= _fewest(others.sum() / len(home)):
                self.faults[plant.line(row)] = self._dipping(
                    np.array([row]), row, not plant.is_subscriber[row]
                )

    def _dipping(self, rows: Rows, typical: int, counts_outages: bool) -> Dipping:
        dips, outages, depths = (
            self._daily(name, np.array([typical]))[0] for name in ("dips", "brief_outages", "depth")
        )
        return Dipping(rows, dips, outages * counts_outages, float(depths.max()) / 10)


def _fewest(usual: float) -> float:
    return FEWEST_DIPS + TIMES_THE_USUAL_DIPS * usual
