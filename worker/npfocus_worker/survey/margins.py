"""How far each line is from its limits, and which groups are close to theirs."""

from collections.abc import Iterator

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey.constants import LATEST_DAYS, LITTLE_MARGIN_DB, MOSTLY
from npfocus_worker.survey.history import History
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Flags, Floats, Rows, blocks, median_of_last
from npfocus_worker.survey.scopes import is_the_scope
from npfocus_worker.survey.trends import has_been_above_since


class Margins:
    """The weather stays in a margin, since a receiver feels it too. Without a limit, a margin is NaN."""

    def __init__(self, history: History) -> None:
        self._history = history
        levels = np.full(len(history.line_ids), np.nan)
        for rows in blocks(np.flatnonzero(history.is_present)):
            levels[rows] = median_of_last(history.levels(rows), LATEST_DAYS)
        self.to_max_db: Floats = history.max_db - levels
        self.db: Floats = np.fmin(self.to_max_db, levels - history.min_db).round(2)
        self.is_little = self.db <= LITTLE_MARGIN_DB

    def least(self, rows: Rows) -> float:
        return float(np.fmin.reduce(self.db[rows]))

    def little_since(self, rows: Rows) -> int:
        """The column since which the worst of these lines has had little margin."""
        history, worst = self._history, rows[[np.nanargmin(self.db[rows])]]
        [levels] = history.levels(worst)
        margins = np.fmin(history.max_db[worst] - levels, levels - history.min_db[worst])
        return has_been_above_since(-margins.round(2), -LITTLE_MARGIN_DB)


def scopes_of(plant: Plant, is_little: Flags) -> Iterator[tuple[Group, Rows]]:
    """The groups in which nearly all lines have little margin, and then the other such lines."""
    left = is_little.copy()
    suspects = {group for group, rows in plant.groups.items() if left[rows].mean() >= MOSTLY}
    for group, rows in plant.groups.items():
        is_suspect = group in suspects and left[rows].mean() >= MOSTLY
        if is_suspect and is_the_scope(plant, group, left[rows].astype(float), suspects):
            yield group, rows[left[rows]]
            left[rows] = False
    for row in np.flatnonzero(left).tolist():
        yield plant.line(row), np.array([row])
