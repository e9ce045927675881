"""The groups of a fleet's lines, from the segments of their ids and from an inventory."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import accumulate, chain
from typing import NamedTuple

import msgspec

LINE_ID = "line_id"
_PATH = re.compile(r"path_(\d+)")


class Group(NamedTuple):
    """Such as ("path_2", "olt9/pon1") or ("cable", "C7"). One line is ("line_id", its id)."""

    name: str
    value: str

    def __str__(self) -> str:
        return f"{self.name}={self.value}" if self.is_from_inventory else self.value

    @property
    def is_from_inventory(self) -> bool:
        return self.name not in ("", LINE_ID) and not _PATH.fullmatch(self.name)


WHOLE_FLEET = Group("", "fleet")

Inventory = Mapping[str, tuple[Group, ...]]
"""The groups of each line that it lists."""


class Place(msgspec.Struct, frozen=True, eq=False):
    """Where a line is. Lines that are in the same groups share one."""

    groups: tuple[Group, ...]
    groups_and_fleet: tuple[Group, ...]
    by_name: dict[str, str]
    first_segment: str
    """Empty if the line's id has no path."""


class Fleet:
    """If it is not `complete`, there may be lines that are neither in `line_ids` nor in the inventory."""

    def __init__(
        self,
        line_ids: Iterable[str],
        inventory: Inventory,
        complete: bool = True,
        subscribers: Sequence[str] = (),
    ) -> None:
        self.inventory, self.complete = inventory, complete
        self.subscribers = re.compile("|".join(map(fnmatch.translate, subscribers))) if subscribers else None
        """It matches the ids of customers' terminals, which the caller gives as globs."""
        self._place_of: dict[str, Place] = {}
        self._places: dict[tuple[str, tuple[Group, ...]], Place] = {}
        self._lines: dict[Group, set[str]] = defaultdict(set)
        self._enclosing: dict[Group, dict[str, str]] = {}
        for line_id in chain(line_ids, () if complete else inventory):
            self.add(line_id)

    def add(self, line_id: str) -> Place:
        if (place := self._place_of.get(line_id)) is None:
            parent, listed = line_id.rpartition("/")[0], self.inventory.get(line_id, ())
            if (place := self._places.get((parent, listed))) is None:
                groups = _path_groups(parent) + listed
                by_name = _by_name(groups)
                place = Place(groups, (*groups, WHOLE_FLEET), by_name, by_name.get("path_1", ""))
                self._places[parent, listed] = place
            self._place_of[line_id] = place
            for group in place.groups:
                self._lines[group].add(line_id)
                self._enclosing.pop(group, None)
        return place

    def discard(self, line_id: str) -> None:
        if (self.complete or line_id not in self.inventory) and (place := self._place_of.pop(line_id, None)):
            for group in place.groups:
                self._lines[group].discard(line_id)
                self._enclosing.pop(group, None)

    def lines_of(self, group: Group) -> Set[str]:
        return self._place_of.keys() if group == WHOLE_FLEET else self._lines.get(group, set())

    def lines_in_both(self, group: Group, other: Group) -> int:
        if other in (group, WHOLE_FLEET):
            return len(self.lines_of(group))
        return len(self.lines_of(group) & self.lines_of(other))

    def knows_size_of(self, group: Group) -> bool:
        return self.complete or group.is_from_inventory

    def rank(self, group: Group) -> tuple[bool, int, int, Group]:
        """Sorts smaller groups first. Of groups with the same lines, the longest path is the best name."""
        depth = int(path[1]) if (path := _PATH.fullmatch(group.name)) else 0
        return group == WHOLE_FLEET, len(self.lines_of(group)), -depth, group

    def enclosing(self, scope: Group) -> dict[str, str]:
        """The scope itself and the groups that it lies in, by name. Several of one name have commas between.

        An inventory may leave a few lines out, so one of its groups counts if it has most of the scope's
        lines and no other line of the scope is listed elsewhere in that column.
        """
        if scope == WHOLE_FLEET:
            return {}
        if scope not in self._enclosing:
            lines = self.lines_of(scope)
            in_group: Counter[Group] = Counter()
            with_name: Counter[str] = Counter()
            for place, count in Counter(map(self._place_of.__getitem__, lines)).items():
                in_group.update(dict.fromkeys(place.groups, count))
                with_name.update(dict.fromkeys(place.by_name, count))
            self._enclosing[scope] = _by_name(
                group
                for group, count in in_group.items()
                if count == len(lines)
                or (group.is_from_inventory and count == with_name[group.name] > len(lines) / 2)
            ) | {scope.name: scope.value}
        return self._enclosing[scope]


def _path_groups(parent: str) -> tuple[Group, ...]:
    prefixes = accumulate(parent.split("/"), "{}/{}".format)
    named = (prefix for prefix in prefixes if prefix and not prefix.endswith("/"))
    return tuple(Group(f"path_{depth}", prefix) for depth, prefix in enumerate(named, 1))


def _by_name(groups: Iterable[Group]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, value in sorted(groups):
        values[name] = f"{values[name]},{value}" if name in values else value
    return values
