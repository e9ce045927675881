"""A cluster is lines' incidents with one cause. Each line's incident starts as a cluster of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count
from operator import attrgetter
from statistics import median_low
from typing import NamedTuple

import msgspec

from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Fleet, Group
from npfocus_worker.grouping.members import Growth, Member, unix_seconds
from npfocus_worker.grouping.subscribers import may_be_off
from npfocus_worker.grouping.tally import Tally, summary_of_line
from npfocus_worker.records.incident import GroupedIncident, Incident, incident_id

# Fewer faults than this share of a group may be a coincidence.
LEAST_SHARE = 0.03
# A cluster lies in a group that has this share of its lines, since an inventory may leave a few out.
INSIDE_SHARE = 0.75
# An id takes the start of the trouble to this precision, so that it seldom depends on which line came first.
ID_SECONDS = 600


class Grouped(NamedTuple):
    incident: GroupedIncident
    scope: Group
    members: list[Incident]
    """The lines' own incidents, in order of line id."""


class Cluster(msgspec.Struct, eq=False, gc=False):
    members: dict[str, Member]
    group: Group | None = None
    """The group that explains it, or None while it is one line's."""
    into: "Cluster | None" = None
    """The cluster that it has become part of."""

    # `measure` sets these.
    start: float = 0
    end: float = 0
    """A sudden fault between these times is the same fault."""
    is_loss: bool = False
    follows_outage: bool = False
    around: tuple[Group, ...] = ()
    """The groups that might explain it. The fleet as a whole explains only silence."""
    unmeasured: int = 0
    """How many members have come or changed since."""
    is_listed: bool = False
    """Whether `Neighbours` has it."""

    # The tracker sets these.
    announced: GroupedIncident | None = None
    absorbed: tuple[GroupedIncident, ...] = ()
    """What was announced of the clusters that it has taken in since its own announcement."""
    changed_first_at: float = math.inf
    changed_last_at: float = -math.inf

    _changed: dict[str, Member] | None = None
    _tally: Tally | None = None
    _growth: Growth | None = None

    @property
    def first(self) -> Member:
        return next(iter(self.members.values()))

    @property
    def scope(self) -> Group:
        return self.group or Group(LINE_ID, self.first.record.scope)

    @property
    def whole(self) -> "Cluster":
        cluster = self
        while cluster.into:
            cluster = cluster.into
        return cluster

    @property
    def is_announced(self) -> bool:
        return bool(self.announced or self.absorbed)

    @property
    def growth(self) -> Growth:
        """That of its middle loss."""
        if self.group is None:
            return self.first.growth
        if self._growth is None:
            found = [member.growth for member in self.members.values() if member.is_loss]
            found = found or [self.first.growth]
            self._growth = Growth(
                *(median_low(map(attrgetter(name), found)) for name in Growth.__struct_fields__)
            )
        return self._growth

    @property
    def needs_measuring(self) -> bool:
        """A few members cannot move a large cluster, so the cost of measuring it is shared among many."""
        return self.unmeasured >= LEAST_SHARE * len(self.members)

    def put(self, members: dict[str, Member]) -> None:
        self.members |= members
        self.unmeasured += len(members)
        if self._tally:
            self._tally.take(members.values())
        if self._changed is not None:
            self._changed |= members

    def remove(self, identity: str) -> None:
        """Only a cluster that has not been announced may lose a member."""
        del self.members[identity]
        self.unmeasured, self._tally = self.unmeasured + 1, None

    def absorb(self, parts: Iterable["Cluster"], members: dict[str, Member]) -> None:
        announced: list[GroupedIncident] = []
        for part in parts:
            part.into, part.around = self, ()
            part.members.clear()
            if part.announced or part.absorbed:
                announced += filter(None, (part.announced, *part.absorbed))
            if part.changed_first_at < self.changed_first_at:
                self.changed_first_at = part.changed_first_at
            if part.changed_last_at > self.changed_last_at:
                self.changed_last_at = part.changed_last_at
        self.absorbed += tuple(announced)
        self.put(members)

    def measure_as(self, member: Member) -> None:
        """For a cluster that is one line's."""
        self.unmeasured, self.start, self.end = 0, member.start, member.end
        self.is_loss, self.follows_outage = member.is_loss, member.follows_outage
        self.around = (
            member.place.groups_and_fleet if member.record.kind == "no_data" else member.place.groups
        )

    def measure(self, fleet: Fleet) -> None:
        if self.group is None:
            return self.measure_as(self.first)
        members = list(self.members.values())
        least, half = math.ceil(LEAST_SHARE * len(fleet.lines_of(self.group))), len(members) / 2
        self.unmeasured, self._growth = 0, None
        self.start, self.end = _busy_span(members, least)
        self.is_loss = sum([member.is_loss for member in members]) > half
        self.follows_outage = self.is_loss and sum([member.follows_outage for member in members]) > half
        self.around = (self.group,)
        if self.group != WHOLE_FLEET:
            counts: Counter[Group] = Counter()
            for place, lines in Counter([member.place for member in members]).items():
                for group in place.groups:
                    counts[group] += lines
            rank = fleet.rank(self.group)
            inside = (group for group, lines in counts.items() if lines >= INSIDE_SHARE * len(members))
            self.around += tuple(group for group in inside if fleet.rank(group) > rank)
            if all(member.record.kind == "no_data" for member in members):
                self.around += (WHOLE_FLEET,)
        return None

    def take_changes(self, everything: bool) -> list[Incident]:
        """The records that have come or changed since the last call."""
        changed = self.members if everything or self._changed is None else self._changed
        self._changed = {} if self.group else None
        return [member.record for member in changed.values()]

    def summary(self, identity: str, fleet: Fleet) -> GroupedIncident:
        if self.group is None:
            incident = summary_of_line(identity, self.first)
        else:
            if self._tally is None:
                self._tally = Tally()
                self._tally.take(self.members.values())
            incident = self._tally.summary(identity, self.group, fleet)
        if fleet.subscribers and may_be_off(incident, self.members.values(), fleet.subscribers):
            return msgspec.structs.replace(incident, severity="warning", may_be_off=True)
        return incident

    def grouped(self, identity: str, fleet: Fleet) -> Grouped:
        records = sorted(
            (member.record for member in self.members.values()), key=attrgetter("scope", "began_at")
        )
        return Grouped(self.summary(identity, fleet), self.scope, records)

    def possible_ids(self) -> Iterator[str]:
        """One line keeps the id of its own incident. Many take theirs from where and when the trouble began.

        Where it began is the first line's smallest path, which stays the same when the scope widens. Darkness
        is dated most exactly and reported soonest, so a line whose trouble began with it counts as the first.
        """
        if self.group is None:
            yield self.first.record.id
        *_, began_at, line_id = min(
            (member.outage_only, member.record.kind != "dark", member.began_at, member.record.scope)
            for member in self.members.values()
        )
        place = (self.group != WHOLE_FLEET and line_id.rpartition("/")[0]) or str(self.scope)
        for attempt in count():
            yield incident_id("group", attempt, int(unix_seconds(began_at) // ID_SECONDS), place)


def _busy_span(members: list[Member], least: int) -> tuple[float, float]:
    """The middle member's span, and any time next to it that lies in the spans of at least `least`.

    So a fault that keeps spreading stays one fault, while the stray faults of a busy group do not prolong it.
    """
    starts, ends = sorted([each.start for each in members]), sorted([each.end for each in members])
    middle, least = (len(starts) - 1) // 2, max(least, 1)
    # At least `least` spans cover the time from starts[i + least - 1] to ends[i].
    first = last = middle
    while first > 0 and first + least <= len(starts) and starts[first + least - 1] < ends[first - 1]:
        first -= 1
    while last + least < len(starts) and starts[last + least] < ends[last]:
        last += 1
    return starts[min(first + least - 1, middle)], ends[last]
