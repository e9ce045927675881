"""Choose the smallest group that explains a fault.

A fault that most of a PON's lines have also shows on any larger group that is mostly that PON. Groups are
therefore tried from the largest down, and one is passed over if smaller ones explain it better.
"""

from collections.abc import Container

import numpy as np

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.survey.constants import MOSTLY
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Floats, Rows, median

# So many lines with one fault are no coincidence, even if they are only half of their group.
_MANY_LINES = 4
# A smaller group is the better name if it has this share of the fault's lines.
_NEARLY_ALL = 0.9


def is_the_scope(plant: Plant, group: Group, shares: Floats, suspects: Container[Group]) -> bool:
    """`shares` says how much of the group's fault each of its lines has. It is NaN if that is unknown.

    `suspects` are the groups that show such a fault.
    """
    rows, showing = plant.groups[group], np.count_nonzero(shares >= 0.5)
    if showing < 2 or (showing < _MANY_LINES and 2 * showing <= np.count_nonzero(shares == shares)):
        return False
    smaller = [
        each
        for each in plant.groups_among(rows)
        if each in suspects and plant.order[each] > plant.order[group]
    ]
    if not smaller:
        return True
    # One line says little about a slight fault, so the lines are judged a smaller group at a time.
    parts = [_places_in(rows, plant.groups[each]) for each in smaller]
    rest = np.setdiff1d(np.arange(len(rows)), np.concatenate(parts))
    has_it = np.zeros(len(rows), bool)
    for part in [*parts, rest]:
        has_it[part] |= len(part) > 0 and bool(median(shares[part]) >= 0.5)
    in_one = max(np.count_nonzero(has_it[part]) for part in parts)
    return bool(has_it.mean() >= MOSTLY and in_one < _NEARLY_ALL * has_it.sum())


def _places_in(rows: Rows, others: Rows) -> Rows:
    """Where in `rows` those of `others` are. Both are sorted."""
    places: Rows = np.minimum(rows.searchsorted(others), len(rows) - 1)
    return np.compress(rows[places] == others, places)
