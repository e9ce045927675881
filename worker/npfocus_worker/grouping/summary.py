"""Sum up a cluster as the incident that people see."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Fleet
from npfocus_worker.grouping.members import Member, unix_seconds
from npfocus_worker.records.incident import Cause, GroupedIncident, IncidentKind, Severity, incident_id

_WORST_FIRST: tuple[IncidentKind, ...] = ("dark", "out_of_range", "flapping", "no_data", "degraded", "noisy")


_State = tuple[IncidentKind, Severity, bool, Cause | None, float | None]
"""An episode's kind, severity, whether it is unconfirmed, its cause and its loss."""


class _Tally:
    """What is needed of some members. It looks at each only once, which halves the time for a large storm."""

    def __init__(self, members: Iterable[Member], is_held: bool = False) -> None:
        self.lines: dict[tuple[_State, bool], list[str]] = defaultdict(list)
        """By their state, and by whether they are flapping."""
        began_at, opened_at, updated_at, poll_seconds, total_loss_db = "~", "~", "", 0.0, 0.0
        for member in members:
            episode, record = member.episode, member.record
            state = episode.kind, episode.severity, episode.unconfirmed, episode.cause, episode.loss_db
            if is_held:
                # Between its returns, trouble is critical only if its line says so.
                state = (
                    "flapping",
                    record.severity if member.is_flapping else "warning",
                    False,
                    None,
                    record.loss_db,
                )
            self.lines[state, episode.flapping].append(member.line_id)
            if episode.began_at < began_at:
                began_at = episode.began_at
            if episode.opened_at < opened_at:
                opened_at = episode.opened_at
            if record.updated_at > updated_at:
                updated_at = record.updated_at
            if record.poll_seconds and record.poll_seconds > poll_seconds:
                poll_seconds = record.poll_seconds
            if record.total_loss_db and record.total_loss_db > total_loss_db:
                total_loss_db = record.total_loss_db
        self.began_at, self.opened_at, self.updated_at = began_at, opened_at, updated_at
        self.poll_seconds, self.total_loss_db = poll_seconds, total_loss_db

    def line_ids(self, only_out: bool = False) -> Iterator[str]:
        """With `only_out`, those that are dark or silent, or were."""
        for ((kind, _, _, cause, _), _), line_ids in self.lines.items():
            if not only_out or kind == "dark" or (kind == "no_data" and cause != "stuck"):
                yield from line_ids


class _Trouble(NamedTuple):
    """What an incident shows of some of its lines. A greater one is worse."""

    is_critical: bool
    rank: int
    kind: IncidentKind
    loss_db: float
    is_dark: bool
    """It may be `flapping` all the same."""


def summarise(cluster: Cluster, fleet: Fleet, is_held: bool) -> GroupedIncident:
    """If none of its episodes is open, it is resolved, unless it `is_held` for the trouble to come back."""
    before, still_open = cluster.announced, [member for member in cluster.members if member.end == math.inf]
    is_open = bool(still_open) or is_held
    over = (
        [member for member in cluster.members if member.end < math.inf]
        if len(still_open) < len(cluster.members)
        else []
    )
    if is_held:
        hit, rest = _Tally(over, is_held=True), _Tally(cluster.earlier)
    elif is_open:
        hit, rest = _Tally(still_open), _Tally((*over, *cluster.earlier))
    else:
        hit, rest = _Tally((*over, *cluster.earlier)), _Tally(())

    troubles, lines_hit = _troubles(hit, {*hit.line_ids(only_out=True), *rest.line_ids(only_out=True)}, fleet)
    kind, line_ids = _kind(troubles), lines_hit.union(rest.line_ids())
    of_kind = [each for each in troubles if (each.is_dark if kind == "dark" else each.kind == kind)]
    was_critical = any(each.was_critical for each in (*cluster.absorbed, *filter(None, [before])))
    may_be_off = _is_one_subscribers_outage(still_open or over, line_ids, fleet) and (
        is_open or not was_critical
    )
    is_critical = not may_be_off and (max(troubles).is_critical or (was_critical and not is_open))
    ended = {
        each.line_id: each
        for each in sorted(over, key=attrgetter("end"))
        if not (is_open and each.line_id in lines_hit)
    }
    last = None if is_open else max(over, key=attrgetter("end")).episode
    causes = {cause for (_, _, _, cause, _), _ in hit.lines}
    steps = [_step_at(member, cluster) for member in still_open if member.is_loss] if is_critical else []

    incident = GroupedIncident(
        id=before.id if before else _new_id(cluster),
        kind=kind,
        status="open" if is_open else "resolved",
        severity="critical" if is_critical else "warning",
        scope=str(cluster.scope),
        line_ids=tuple(sorted(line_ids)),
        began_at=min(hit.began_at, rest.began_at),
        opened_at=min(hit.opened_at, rest.opened_at),
        updated_at=max(hit.updated_at, rest.updated_at),
        resolved_at=last.ended_at if last else None,
        resolution=last.resolution if last else None,
        cause=(causes.pop() if len(causes) == 1 else None) or _directions_hit(hit, rest, fleet),
        loss_db=max(each.loss_db for each in of_kind if each.kind == kind) or None,
        total_loss_db=hit.total_loss_db or None,
        poll_seconds=max(hit.poll_seconds, rest.poll_seconds) or None,
        kinds=_lines_by_kind(troubles),
        scope_lines=1,
        groups={},
        may_be_off=may_be_off,
        fibres_hit=len(fleet.fibres_among(set[str]().union(*(troubles[each] for each in of_kind)))),
        was_critical=was_critical or is_critical,
        worsened_at=max(filter(None, steps), default=None),
        ended_line_ids=tuple(sorted(ended)) if is_open else (),
        endings=Counter(filter(None, [member.episode.resolution for member in ended.values()])),
    )
    if cluster.group is None:
        return _with_details_of_line(incident, cluster.members[-1])
    reporting = fleet.reporting_lines_of(cluster.group)
    scope_lines = len(reporting) + len(line_ids) - sum(map(reporting.__contains__, line_ids))
    return replace(incident, scope_lines=scope_lines, groups=fleet.enclosing(cluster.group))


def merged(incident: GroupedIncident, larger: GroupedIncident) -> GroupedIncident:
    """The end of an incident that has turned out to be part of a larger one."""
    return replace(
        incident,
        status="resolved",
        severity="critical" if incident.was_critical else "warning",
        resolution="merged",
        merged_into=larger.id,
        resolved_at=larger.updated_at,
        updated_at=larger.updated_at,
    )


def _troubles(hit: _Tally, out: set[str], fleet: Fleet) -> tuple[dict[_Trouble, set[str]], set[str]]:
    """The lines by the worst trouble of each, and all of them.

    Lines that are dark or silent together are critical at once, and `out` has those.
    """
    are_several_fibres = len(fleet.fibres_among(out)) > 1
    found: dict[_Trouble, list[str]] = defaultdict(list)
    for ((kind, severity, is_unconfirmed, cause, loss_db), is_flapping), line_ids in hit.lines.items():
        is_critical = severity == "critical" or (is_unconfirmed and len(out) > 1)
        is_critical |= kind == "no_data" and cause != "stuck" and are_several_fibres
        shown: IncidentKind = "flapping" if is_flapping else kind
        found[_Trouble(is_critical, -_WORST_FIRST.index(shown), shown, loss_db or 0, kind == "dark")] += (
            line_ids
        )
    troubles, seen = {}, set[str]()
    for trouble in sorted(found, reverse=True):
        if lines := set(found[trouble]) - seen:
            troubles[trouble] = lines
            seen |= lines
    return troubles, seen


def _lines_by_kind(troubles: Mapping[_Trouble, set[str]]) -> dict[IncidentKind, int]:
    counts = dict.fromkeys(_WORST_FIRST, 0)
    for trouble, lines in troubles.items():
        counts[trouble.kind] += len(lines)
    return {kind: count for kind, count in counts.items() if count}


def _kind(troubles: Mapping[_Trouble, set[str]]) -> IncidentKind:
    """Darkness if any line has it, and else the commonest kind of the critical lines, if there are any."""
    counts = _lines_by_kind({each: lines for each, lines in troubles.items() if each.is_critical} or troubles)
    return "dark" if "dark" in counts else max(counts, key=counts.__getitem__)


def _directions_hit(hit: _Tally, rest: _Tally, fleet: Fleet) -> Cause | None:
    """Whether most of its circuits moved both ways, or only one. A direction that is silent shows neither."""
    if not fleet.has_circuits:
        return None
    moved, silent = set[str](), set[str]()
    for ((kind, *_), _), line_ids in (*hit.lines.items(), *rest.lines.items()):
        (silent if kind == "no_data" else moved).update(line_ids)
    causes = Counter[Cause]()
    for circuit, directions in fleet.directions_among(moved).items():
        if len(directions) > 1:
            causes["fibre"] += 1
        elif len(fleet.directions_among(fleet.reporting_lines_of(circuit) - silent).get(circuit, ())) > 1:
            causes["one_direction"] += 1
    fibres = len(fleet.fibres_among(moved)) if causes else 0
    return next((cause for cause, count in causes.items() if 2 * count > fibres), None)


def _is_one_subscribers_outage(hit: Sequence[Member], line_ids: set[str], fleet: Fleet) -> bool:
    if not (fleet.is_subscriber(hit[0].line_id) and all(member.is_outage for member in hit)):
        return False
    return len(fleet.fibres_among(line_ids)) == 1


def _step_at(member: Member, cluster: Cluster) -> str | None:
    """When a step gave the line a critical loss. Damage that spreads in steps is one fault, so not those."""
    episode = member.episode
    if episode.severity != "critical" or episode.flapping:
        return None
    is_spreading = cluster.group and cluster.came_in_steps and episode.number == 1
    return episode.worsened_at or (
        episode.began_at if episode.onset == "sudden" and not is_spreading else None
    )


def _with_details_of_line(incident: GroupedIncident, member: Member) -> GroupedIncident:
    dark_at = member.record.dark_at
    return replace(
        incident,
        dark_at=dark_at if dark_at and dark_at > incident.opened_at else None,
        episode=member.episode,
        groups=member.place.by_name | {LINE_ID: incident.scope},
        level_before_db=member.record.level_before_db,
        limit_db=member.record.limit_db,
        trace=member.record.trace,
    )


def _new_id(cluster: Cluster) -> str:
    """One line's incident has its episode's id, and a group's is made from that of its first episode."""
    if cluster.group is None:
        return cluster.first.episode.id
    dark = [member for member in cluster.members if member.episode.kind == "dark"]
    first = min(dark or cluster.members, key=attrgetter("episode.began_at", "line_id"))
    if first.record.episode:
        return incident_id("group", first.episode.id)
    # What was stored before there were episodes keeps the id that it was shown under.
    place = (cluster.group != WHOLE_FLEET and first.line_id.rpartition("/")[0]) or str(cluster.scope)
    return incident_id("group", 0, int(unix_seconds(first.episode.began_at) // 600), place)
