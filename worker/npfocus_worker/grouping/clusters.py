"""A cluster is episodes with one cause. Each episode starts as a cluster of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter
from statistics import median_low

import msgspec

from npfocus_worker.grouping.constants import INSIDE_SHARE, LEAST_SHARE
from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Fleet, Group
from npfocus_worker.grouping.members import Member, Span
from npfocus_worker.records.incident import GroupedIncident


class Cluster(msgspec.Struct, eq=False, gc=False):
    members: list[Member]
    """The latest episodes."""
    group: Group | None = None
    """The group that explains it, or None while it is one line's."""
    earlier: tuple[Member, ...] = ()
    """If its trouble has come back, the first and the worst of the episodes before `members`."""
    into: "Cluster | None" = None
    """The cluster that it has become part of."""

    announced: GroupedIncident | None = None
    absorbed: tuple[GroupedIncident, ...] = ()
    """The other incidents that have turned out to be this one since it was last announced."""
    held_since: float | None = None
    """When it was first announced with no trouble left, if that trouble is expected back."""

    # These are as they were at the last `measure`.
    sudden_span: Span = Span(0, 0)
    is_loss: bool = False
    around: tuple[Group, ...] = ()
    """The groups that might explain it. The fleet as a whole explains only silence."""
    unmeasured: int = 1
    """How many members have come or changed since."""

    @property
    def first(self) -> Member:
        return self.members[0]

    @property
    def scope(self) -> Group:
        return self.group or Group(LINE_ID, self.first.record.scope)

    @property
    def whole(self) -> "Cluster":
        cluster = self
        while cluster.into:
            cluster = cluster.into
        return cluster

    def line_ids(self) -> set[str]:
        return {member.record.scope for member in self.members}

    def most(self, is_so: Iterable[bool]) -> bool:
        return 2 * sum(is_so) > len(self.members)

    def gradual_span(self) -> Span:
        """That of its middle member."""
        spans = [member.gradual_span() for member in self.members]
        return Span(*map(median_low, zip(*spans, strict=True)))

    def is_expected_back(self) -> bool:
        """Customers who switch off each night flap too, so an outage is only if all of its lines say so."""
        if not self.is_loss:
            return all(member.is_flapping for member in self.members)
        may_fade = bool(self.group and self.announced and self.announced.was_critical)
        return self.most([member.is_flapping or (may_fade and member.has_faded) for member in self.members])

    def note_change(self) -> None:
        self.unmeasured += 1

    def measure(self, fleet: Fleet) -> None:
        """A few members cannot move a large cluster, so the cost of measuring it is shared among many."""
        members = self.members
        if self.unmeasured < LEAST_SHARE * len(members):
            return
        self.unmeasured = 0
        if self.group is None:
            member = members[-1]
            self.sudden_span, self.is_loss = member.sudden_span(), member.is_loss
            self.around = member.place.groups_and_fleet if _is_silence(member) else member.place.groups
            return
        self.sudden_span = _busy_span(members, math.ceil(LEAST_SHARE * len(fleet.lines_of(self.group))))
        self.is_loss = self.most([member.is_loss for member in members])
        self.around = (self.group,)
        if self.group != WHOLE_FLEET:
            counts: Counter[Group] = Counter()
            for place, lines in Counter(map(attrgetter("place"), members)).items():
                for group in place.groups:
                    counts[group] += lines
            rank = fleet.rank(self.group)
            inside = (group for group, lines in counts.items() if lines >= INSIDE_SHARE * len(members))
            self.around += tuple(group for group in inside if fleet.rank(group) > rank)
            self.around += (WHOLE_FLEET,) * all(map(_is_silence, members))

    def take_in(self, parts: Sequence["Cluster"], group: Group | None) -> None:
        """Make the parts and this cluster one fault of the group. It keeps one of their incidents' ids."""
        everything = self, *parts
        told = [part for part in everything if part.announced]
        # An incident with a past of its own is no part of a wider fault, but ends where that begins.
        fitting = [part for part in told if part.group == group or not part.earlier]
        keeper = min(fitting, key=lambda part: _claim(part, group), default=None)
        absorbed = [each for part in everything if part.absorbed for each in part.absorbed]
        absorbed += [part.announced for part in told if part.announced and part is not keeper]
        self.announced, self.earlier = (keeper.announced, keeper.earlier) if keeper else (None, ())
        self.absorbed = tuple(absorbed)
        if group != self.group:
            self.group, self.unmeasured = group, len(self.members)
        for part in parts:
            self.members += part.members
            self.unmeasured += len(part.members)
            part.into, part.members, part.around = self, [], ()

    def take_back(self, again: "Cluster") -> list[Member]:
        """The same trouble has come back. Returns the episodes that no longer matter."""
        lines = again.line_ids()
        over = [member for member in self.members if member.record.scope in lines and not member.is_open]
        past = [*self.earlier, *over]
        kept = (min(past, key=attrgetter("start")), max(past, key=seriousness)) if past else ()
        self.earlier, superseded = tuple(dict.fromkeys(kept)), set(over)
        self.members = [member for member in self.members if member not in superseded] + again.members
        self.unmeasured, self.held_since = self.unmeasured + len(again.members), None
        again.into, again.members, again.around = self, [], ()
        return [member for member in past if member not in kept]


def seriousness(member: Member) -> tuple[bool, bool, bool, float]:
    episode = member.episode
    return episode.severity == "critical", not episode.flapping, episode.kind == "dark", episode.loss_db or 0


def _claim(part: Cluster, group: Group | None) -> tuple[object, ...]:
    """The id that lives on is the one that people are most likely to be working with."""
    incident = part.announced
    assert incident
    return (
        not incident.was_critical,
        incident.may_be_off,
        part.group != group,
        incident.opened_at,
        incident.id,
    )


def _is_silence(member: Member) -> bool:
    return member.episode.kind == "no_data"


def _busy_span(members: list[Member], least: int) -> Span:
    """The middle member's span, and any time next to it that lies in the spans of at least `least`.

    So a fault that keeps spreading stays one fault, while the stray faults of a busy group do not prolong it.
    """
    starts, ends = map(sorted, zip(*[member.sudden_span() for member in members], strict=True))
    middle, least = (len(starts) - 1) // 2, max(least, 1)
    # At least `least` spans cover the time from starts[i + least - 1] to ends[i].
    first = last = middle
    while first > 0 and first + least <= len(starts) and starts[first + least - 1] < ends[first - 1]:
        first -= 1
    while last + least < len(starts) and starts[last + least] < ends[last]:
        last += 1
    return Span(starts[min(first + least - 1, middle)], ends[last])
