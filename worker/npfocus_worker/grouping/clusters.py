"""A cluster is episodes with one cause. Each episode starts as a cluster of its own."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import attrgetter
from statistics import median_low

import msgspec

from npfocus_worker.grouping.constants import INSIDE_SHARE, LEAST_SHARE
from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Fleet, Group
from npfocus_worker.grouping.members import Member
from npfocus_worker.records.incident import GroupedIncident

_SLOW = ("repair", "ageing")
# A large cluster is judged by this many of its members, since looking at each would slow a storm down.
_SAMPLE = 100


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

    first_changed_at: float = math.inf
    last_changed_at: float = -math.inf
    """When it first and last changed since it was announced. They are infinite if it has not."""

    # These are as they were at the last `measure`.
    start: float = 0
    end: float = 0
    """A sudden fault between these times is the same fault."""
    is_loss: bool = False
    can_be_sudden: bool = True
    """A loss that came with the light after an outage is no part of that outage, and nor is ageing."""
    came_in_steps: bool = True
    """Whether most of its lines' troubles did."""
    has_aged: bool = False
    """Whether any of its lines has."""
    around: tuple[Group, ...] = ()
    """The groups that might explain it. The fleet as a whole explains only silence."""
    unmeasured: int = 1
    """How many members have come or changed since."""
    _gradual_span: tuple[float, float] | None = None

    @property
    def first(self) -> Member:
        return self.members[0]

    @property
    def scope(self) -> Group:
        return self.group or Group(LINE_ID, self.first.line_id)

    @property
    def whole(self) -> "Cluster":
        cluster = self
        while cluster.into:
            cluster = cluster.into
        return cluster

    def line_ids(self) -> set[str]:
        return {member.line_id for member in self.members}

    def most(self, is_so: Iterable[bool]) -> bool:
        return 2 * sum(is_so) > len(self.members)

    def gradual_span(self) -> tuple[float, float]:
        """When a gradual cause was at work, as the median of its members' spans."""
        if self._gradual_span is None:
            starts, ends = zip(*[member.gradual_span() for member in self._sample()], strict=True)
            self._gradual_span = median_low(starts), median_low(ends)
        return self._gradual_span

    def is_expected_back(self) -> bool:
        """Whether its trouble is likely to return.

        An outage is expected back only if all its lines flap, since customers who switch off each night do.
        """
        if not self.is_loss:
            return all(member.is_flapping for member in self.members)
        may_fade = bool(self.group and self.announced and self.announced.was_critical)
        return self.most([each.is_flapping or (may_fade and each.episode.has_faded) for each in self.members])

    def note_change(self) -> None:
        self.unmeasured += 1

    def follow_rename(self, fleet: Fleet) -> None:
        """If most of its lines have left its group, it moves to the smallest that they are in now."""
        lines = {each.line_id: each for each in self.members if each.is_open} or {
            self.first.line_id: self.first
        }
        counts = Counter(group for each in lines.values() for group in each.place.groups)
        homes = [group for group, count in counts.items() if 2 * count >= len(lines)]
        if self.group not in (None, WHOLE_FLEET, *homes):
            most = max(counts.values(), default=0)
            self.group = min(
                (each for each in homes if counts[each] == most), key=fleet.rank, default=self.group
            )
        self.unmeasured = len(self.members)

    def measure(self, fleet: Fleet) -> None:
        """A few members cannot move a large cluster, so the cost of measuring it is shared among many."""
        members = self.members
        if self.unmeasured < LEAST_SHARE * len(members):
            return
        self.unmeasured, self._gradual_span = 0, None
        if self.group is None:
            self._measure_line(members[-1], fleet)
            return
        self.start, self.end = _busy_span(members, math.ceil(LEAST_SHARE * len(fleet.lines_of(self.group))))
        natures = Counter(
            [(each.is_loss, each.episode.kind, each.episode.onset, each.place) for each in self._sample()]
        )
        places: Counter[Group] = Counter()
        losses = slow = silent = steps = 0
        self.has_aged = False
        for (is_loss, kind, onset, place), count in natures.items():
            losses += count * is_loss
            slow += count * (is_loss and onset in _SLOW)
            silent += count * (kind == "no_data")
            steps += count * (onset == "sudden")
            self.has_aged |= onset == "ageing"
            places.update(dict.fromkeys(fleet.groups_of_fibre(place), count))
        total, rank = natures.total(), fleet.rank(self.group)
        self.is_loss, self.can_be_sudden = 2 * losses > total, 2 * slow <= total
        self.came_in_steps = 2 * steps > total
        wider = [group for group, count in places.items() if count >= INSIDE_SHARE * total]
        if silent == total:
            wider.append(WHOLE_FLEET)
        self.around = self.group, *(group for group in wider if fleet.rank(group) > rank)

    def _measure_line(self, member: Member, fleet: Fleet) -> None:
        onset, place = member.episode.onset, member.place
        self.start, self.end, self.is_loss = member.start, member.sudden_end, member.is_loss
        self.can_be_sudden, self.has_aged = not member.is_loss or onset not in _SLOW, onset == "ageing"
        self.came_in_steps = onset == "sudden"
        # A line's silence is its device's or its collector's, and says nothing of the far end.
        self.around = (
            place.groups_and_fleet if member.episode.kind == "no_data" else fleet.groups_of_fibre(place)
        )

    def _sample(self) -> list[Member]:
        return self.members[:: len(self.members) // _SAMPLE + 1]

    def take_in(self, parts: Sequence["Cluster"], group: Group | None) -> None:
        """Make the parts and this cluster one fault of the group. It keeps one of their incidents' ids."""
        told = [part for part in (self, *parts) if part.announced or part.absorbed]
        # An incident with a past of its own is no part of a wider fault, but ends where that begins.
        fitting = [part for part in told if part.announced and (part.group == group or not part.earlier)]
        keeper = min(fitting, key=lambda part: _claim(part, group), default=None)
        absorbed = [each for part in told for each in part.absorbed]
        absorbed += [part.announced for part in told if part.announced and part is not keeper]
        self.announced, self.earlier = (keeper.announced, keeper.earlier) if keeper else (None, ())
        self.absorbed = tuple(absorbed)
        known = len(self.members) - self.unmeasured if group == self.group else 0
        for part in parts:
            self.members += part.members
            part.members.clear()
            part.into, part.around = self, ()
        self.group, self.unmeasured = group, len(self.members) - known

    def take_back(self, again: "Cluster") -> list[Member]:
        """The same trouble has come back. Returns the episodes that no longer matter."""
        lines = again.line_ids()
        over = [member for member in self.members if member.line_id in lines and not member.is_open]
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


def _busy_span(members: list[Member], least: int) -> tuple[float, float]:
    """The middle member's span, and any time next to it that lies in the spans of at least `least`.

    So a fault that keeps spreading stays one fault, while the stray faults of a busy group do not prolong it.
    """
    starts, ends = (sorted(map(attrgetter(name), members)) for name in ("start", "sudden_end"))
    middle, least = (len(starts) - 1) // 2, max(least, 1)
    # At least `least` spans cover the time from starts[i + least - 1] to ends[i].
    first = last = middle
    while first > 0 and first + least <= len(starts) and starts[first + least - 1] < ends[first - 1]:
        first -= 1
    while last + least < len(starts) and starts[last + least] < ends[last]:
        last += 1
    return starts[min(first + least - 1, middle)], ends[last]
