"""Which lines are in which groups, as rows of a History."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from npfocus_worker.grouping.fleet import LINE_ID, Fleet, Group, Inventory
from npfocus_worker.survey.constants import MOST_LINES, MOSTLY
from npfocus_worker.survey.robust import Rows


class Plant:
    """A group here has two lines or more. Of groups with the same lines, it has only the best named."""

    def __init__(
        self, line_ids: Sequence[str], rows: Rows, inventory: Inventory, subscribers: Sequence[str]
    ) -> None:
        """It has only these rows of `line_ids`."""
        self._line_ids, own = line_ids, {line_ids[row]: row for row in rows.tolist()}
        fleet = Fleet(own, inventory, subscribers)
        self._places = {row: fleet.add(line_id) for line_id, row in own.items()}
        members: defaultdict[Group, list[int]] = defaultdict(list)
        for row, place in self._places.items():
            for group in place.groups:
                members[group].append(row)
        best_named: dict[tuple[int, ...], Group] = {}
        for group in sorted(members, key=fleet.rank):
            if len(members[group]) > 1:
                best_named.setdefault(tuple(members[group]), group)
        self.groups = {group: np.array(own_rows) for own_rows, group in reversed(best_named.items())}
        """The rows of each, with the largest group first."""
        self.order = {group: number for number, group in enumerate(self.groups)}

        self.is_subscriber = np.zeros(len(line_ids), bool)
        homes: defaultdict[Group, list[int]] = defaultdict(list)
        for row, place in self._places.items():
            self.is_subscriber[row] = fleet.is_subscriber(line_ids[row])
            home = fleet.nearest(place)
            if home not in self.groups or len(members[home]) > MOST_LINES:
                small = (each for each in self.groups_of(row) if len(members[each]) <= MOST_LINES)
                home = max(small, key=self.order.__getitem__, default=self.line(row))
            homes[home].append(row)
        self.homes = {home: np.array(own_rows) for home, own_rows in homes.items()}
        """The lines that each small group is the best comparison for. A line without one is its own home."""
        self.home_of = {row: home for home, own_rows in homes.items() for row in own_rows}

    def line(self, row: int) -> Group:
        return Group(LINE_ID, self._line_ids[row])

    def rows_of(self, scope: Group) -> Rows:
        """`scope` is a group or a home."""
        return self.groups[scope] if scope in self.groups else self.homes[scope]

    def with_unlisted(self, rows: Rows) -> Rows:
        """These lines, and the rest of each home that is mostly among them. An inventory may lack a few."""
        counts = Counter(map(self.home_of.__getitem__, rows.tolist()))
        whole = [
            self.homes[home] for home, count in counts.items() if count >= MOSTLY * len(self.homes[home])
        ]
        return np.unique(np.concatenate([rows, *whole]))

    def groups_of(self, row: int) -> list[Group]:
        return [group for group in self._places[row].groups if group in self.groups]

    def groups_among(self, rows: Rows) -> set[Group]:
        places = {self._places[row] for row in rows.tolist()}
        return {group for place in places for group in place.groups if group in self.groups}
