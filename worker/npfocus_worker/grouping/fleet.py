"""The groups of a fleet's lines, from their ids and from an inventory, and how many fibres each has."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cache
from itertools import filterfalse, islice
from typing import NamedTuple

import msgspec

from npfocus_worker.grouping.constants import CHANCE_FAULTS, INSIDE_SHARE, SUBSCRIBER_LINES
from npfocus_worker.records.reading import MOST_ID_LEVELS

LINE_ID = "line_id"
# A level of a path ends before a slash, and before the number that ends a segment such as `5:4`.
_LEVEL_END = re.compile(r"(?<=[^/])/|(?<=[^/:]):(?=\d+(?:/|$))")
_CIRCUIT = re.compile(r"circuit(?:[ _-]?id)?", re.IGNORECASE)


class Group(NamedTuple):
    """Such as ("path_2", "olt9/pon1") or ("cable", "C7"). One line is ("line_id", its id)."""

    name: str
    value: str

    def __str__(self) -> str:
        return f"{self.name}={self.value}" if self.is_from_inventory else self.value

    @property
    def is_from_inventory(self) -> bool:
        return self.name not in ("", LINE_ID) and not _depth(self.name)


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
    subscriber_paths: tuple[Group, ...]
    """The parts of the path that match --subscribers, with the shortest first."""
    circuit: Group | None = None
    """The inventory's circuit, unless the line carries several."""
    direction: str | None = None


class Fleet:
    """A fibre is what fails as one: all the lines of a circuit or of a subscriber, or else a single line."""

    def __init__(
        self, line_ids: Iterable[str], inventory: Inventory, subscribers: Sequence[str] = ()
    ) -> None:
        """`subscribers` are globs for the ids of customers' terminals."""
        self._inventory = inventory
        self._subscribers = re.compile("|".join(map(fnmatch.translate, subscribers))) if subscribers else None
        self._place_of: dict[str, Place] = {}
        self._places: dict[tuple[str, tuple[Group, ...]], Place] = {}
        self._lines: dict[Group, set[str]] = defaultdict(set)
        self._absent: set[str] = set()
        self._silent: set[str] = set()
        self._fibres: dict[Group, Set[str]] = {}
        self._enclosing: dict[Group, dict[str, str]] = {}
        self._nearest: dict[Place, Group | None] = {}
        self._circuits: set[Group] = set()
        self._circuit_of: dict[str, Group] = {}
        """For each line that has a circuit, and for any subscriber that such a line lies under."""
        for line_id in line_ids:
            self.add(line_id)

    @property
    def has_circuits(self) -> bool:
        return bool(self._circuit_of)

    def add(self, line_id: str) -> Place:
        if (place := self._place_of.get(line_id)) is None:
            key = _parent(line_id), self._inventory.get(line_id, ())
            if (place := self._places.get(key)) is None:
                place = self._places[key] = self._new_place(*key)
            self._place_of[line_id] = place
            for group in place.groups:
                self._lines[group].add(line_id)
            if place.circuit:
                self._circuits.add(place.circuit)
                self._circuit_of[line_id] = self._circuit_of[self._own_fibre(line_id)] = place.circuit
            self._count_again(place)
        return place

    def discard(self, line_id: str) -> None:
        if place := self._place_of.pop(line_id, None):
            for group in place.groups:
                self._lines[group].discard(line_id)
            self._absent.discard(line_id)
            self._silent.discard(line_id)
            self._count_again(place)

    def note_absent(self, line_id: str, is_silent: bool) -> None:
        """A line that has long been dark or silent cannot fail again, so it is no evidence either way."""
        if line_id not in self._absent:
            self._absent.add(line_id)
            self._count_again(self._place_of[line_id])
        if is_silent:
            self._silent.add(line_id)

    def note_present(self, line_id: str) -> None:
        if line_id in self._absent:
            self._absent.remove(line_id)
            self._silent.discard(line_id)
            self._count_again(self._place_of[line_id])

    def lines_of(self, group: Group) -> Set[str]:
        """This includes the absent ones."""
        return self._place_of.keys() if group == WHOLE_FLEET else self._lines.get(group, set())

    def reporting_lines_of(self, group: Group) -> Set[str]:
        return self.lines_of(group) - self._silent if self._silent else self.lines_of(group)

    def fibres_of(self, group: Group) -> Set[str]:
        """Those that are not absent."""
        if group not in self._fibres:
            lines = self.lines_of(group)
            self._fibres[group] = self.fibres_among(lines - self._absent if self._absent else lines)
        return self._fibres[group]

    def fibres_among(self, line_ids: Set[str]) -> Set[str]:
        return set(map(self.fibre_of, line_ids)) if self._subscribers or self._circuit_of else line_ids

    def fibre_of(self, line_id: str) -> str:
        """Its name is that of a group, or the line's own id."""
        own = self._own_fibre(line_id)
        return str(self._circuit_of.get(own, own)) if self._circuit_of else own

    def is_subscriber(self, line_id: str) -> bool:
        if not self._subscribers:
            return False
        circuit = self._circuit_of.get(self._own_fibre(line_id))
        lines = self._lines[circuit] if circuit else [line_id]
        return any(map(self._subscribers.match, map(self._own_fibre, lines)))

    def groups_of_fibre(self, place: Place) -> tuple[Group, ...]:
        """A span lies in the groups of both its ends."""
        if place.circuit is None:
            return place.groups
        ends = map(self._place_of.__getitem__, sorted(self._lines[place.circuit]))
        return tuple(dict.fromkeys(group for end in ends for group in end.groups))

    def directions_among(self, line_ids: Iterable[str]) -> dict[Group, set[str]]:
        """For each circuit. Where the inventory gives no directions, each line is one."""
        found: dict[Group, set[str]] = defaultdict(set)
        for line_id in line_ids:
            if circuit := (place := self._place_of[line_id]).circuit:
                found[circuit].add(place.direction or line_id)
        return found

    def nearest(self, place: Place) -> Group | None:
        """The smallest group in which more can go wrong than chance explains, such as an ONU's PON."""
        if place not in self._nearest:
            self._nearest[place] = min(filterfalse(self._is_tiny, place.groups), key=self.rank, default=None)
        return self._nearest[place]

    def rank(self, group: Group) -> tuple[bool, int, int, Group]:
        """Sorts circuits first, and then smaller groups. Of two with one size, the longer path is first."""
        size = 0 if group in self._circuits else len(self.lines_of(group))
        return group == WHOLE_FLEET, size, -_depth(group.name), group

    def enclosing(self, scope: Group) -> dict[str, str]:
        """The scope itself and the groups that it lies in, by name. Several of one name have commas between.

        An inventory's column must list over half of the scope's lines, and most of those in the same group.
        """
        if scope == WHOLE_FLEET:
            return {}
        if scope not in self._enclosing:
            lines = self.lines_of(scope)
            in_group: Counter[Group] = Counter()
            listed: Counter[str] = Counter()
            for place, count in Counter(map(self._place_of.__getitem__, lines)).items():
                in_group.update(dict.fromkeys(place.groups, count))
                listed.update(dict.fromkeys(place.by_name, count))

            def encloses(group: Group) -> bool:
                if not group.is_from_inventory:
                    return in_group[group] == len(lines)
                return (
                    in_group[group] >= INSIDE_SHARE * listed[group.name] and in_group[group] > len(lines) / 2
                )

            self._enclosing[scope] = _by_name(filter(encloses, in_group)) | {scope.name: scope.value}
        return self._enclosing[scope]

    def _own_fibre(self, line_id: str) -> str:
        for path in self._place_of[line_id].subscriber_paths if self._subscribers else ():
            if len(self._lines[path]) <= SUBSCRIBER_LINES:
                return path.value
        return line_id

    def _is_tiny(self, group: Group) -> bool:
        lines = self.lines_of(group)
        return (
            len(lines) <= CHANCE_FAULTS * SUBSCRIBER_LINES and len(self.fibres_among(lines)) <= CHANCE_FAULTS
        )

    def _count_again(self, place: Place) -> None:
        if self._fibres or self._enclosing or self._nearest:
            self._nearest.clear()
            for group in place.groups_and_fleet:
                self._fibres.pop(group, None)
                self._enclosing.pop(group, None)

    def _new_place(self, parent: str, listed: tuple[Group, ...]) -> Place:
        ends = _level_ends(parent)
        paths = tuple(Group(f"path_{depth}", parent[:end]) for depth, end in enumerate(ends, 1))
        # In `gpon-onu_1/2/5:4` it is the number that names the subscriber, and not what comes before it.
        numbered = max((end for end in ends if parent[end] == ":"), default=0)
        matching = (path for path in paths if self._subscribers and self._subscribers.match(path.value))
        # Lines that only run the same way share no cause.
        directions = [group for group in listed if group.name.casefold() == "direction"]
        circuits = [group for group in listed if _CIRCUIT.fullmatch(group.name)]
        groups = paths + tuple(group for group in listed if group not in directions)
        by_name = _by_name(paths + listed)
        subscriber_paths = tuple(path for path in matching if len(path.value) > numbered)
        return Place(
            groups,
            (*groups, WHOLE_FLEET),
            by_name,
            by_name.get("path_1", ""),
            subscriber_paths,
            circuit=circuits[0] if len(circuits) == 1 else None,
            direction=directions[0].value.casefold() if directions else None,
        )


@cache
def _depth(name: str) -> int:
    """That of a level of the path, such as 2 for path_2. It is 0 for any other name."""
    return int(path[1]) if (path := re.fullmatch(r"path_(\d{1,9})", name)) else 0


def _parent(line_id: str) -> str:
    """The id without its last level, but with the slash or the colon that came before that."""
    before, colon, number = line_id.rpartition(":")
    if colon and number.isdecimal() and before[-1:] not in "/:":
        return before + colon
    return line_id[: line_id.rfind("/") + 1]


def _level_ends(parent: str) -> list[int]:
    """A number that ends the first of several segments is a host's port, as in `10.0.0.1:57400/eth1`."""
    first_slash = parent.find("/")
    ends = (end.start() for end in _LEVEL_END.finditer(parent + "0"))
    return list(islice((end for end in ends if end >= first_slash), MOST_ID_LEVELS))


def _by_name(groups: Iterable[Group]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, value in sorted(groups):
        values[name] = f"{values[name]},{value}" if name in values else value
    return values
