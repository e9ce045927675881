"""Sum up a cluster as the incident that people see."""

from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import asdict, replace

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Fleet
from npfocus_worker.grouping.members import Member, unix_seconds
from npfocus_worker.records.incident import GroupedIncident, IncidentKind, incident_id

_WORST_FIRST: tuple[IncidentKind, ...] = ("dark", "out_of_range", "flapping", "no_data", "degraded", "noisy")


class _Trouble(NamedTuple):
    """What an incident shows of one of its lines. A greater one is worse."""

    is_critical: bool
    rank: int
    kind: IncidentKind
    loss_db: float


def summarise(cluster: Cluster, fleet: Fleet, is_held: bool) -> GroupedIncident:
    """If none of its episodes is open, it is resolved, unless it `is_held` for the trouble to come back."""
    everyone, before = [*cluster.members, *cluster.earlier], cluster.announced
    still_open = [member for member in cluster.members if member.episode.ended_at is None]
    is_open = bool(still_open) or is_held
    hit = still_open or (cluster.members if is_held else everyone)
    troubles = _troubles(hit, everyone, fleet, is_held)
    kind, kinds = _kind(troubles), Counter([trouble.kind for trouble in troubles.values()])
    lines_of_kind = {line_id for line_id, trouble in troubles.items() if trouble.kind == kind}
    if kind == "dark":
        lines_of_kind = {member.record.scope for member in hit if member.episode.kind == "dark"}
    line_ids = {member.record.scope for member in everyone}

    was_critical = any(each.was_critical for each in (*cluster.absorbed, *filter(None, [before])))
    may_be_off = _is_one_subscribers_outage(hit, line_ids, fleet) and (is_open or not was_critical)
    is_critical = not may_be_off and (max(troubles.values()).is_critical or (was_critical and not is_open))
    ended = _ended(cluster.members, troubles if is_open else {})
    last = None if is_open else max(ended.values(), key=attrgetter("end")).episode
    causes = {member.episode.cause for member in hit}

    incident = GroupedIncident(
        id=before.id if before else _new_id(cluster),
        kind=kind,
        status="open" if is_open else "resolved",
        severity="critical" if is_critical else "warning",
        scope=str(cluster.scope),
        line_ids=tuple(sorted(line_ids)),
        began_at=min([member.episode.began_at for member in everyone]),
        opened_at=min([member.episode.opened_at for member in everyone]),
        updated_at=max([member.record.updated_at for member in everyone]),
        resolved_at=last.ended_at if last else None,
        resolution=last.resolution if last else None,
        cause=causes.pop() if len(causes) == 1 else None,
        loss_db=max([troubles[line_id].loss_db for line_id in lines_of_kind]) or None,
        total_loss_db=max([member.record.total_loss_db or 0 for member in hit]) or None,
        poll_seconds=max([member.record.poll_seconds or 0 for member in everyone]) or None,
        kinds={each: kinds[each] for each in _WORST_FIRST if each in kinds},
        scope_lines=1,
        groups={},
        may_be_off=may_be_off,
        fibres_hit=len(fleet.fibres_among(lines_of_kind)),
        was_critical=was_critical or is_critical,
        worsened_at=max(filter(None, [_step_at(each) for each in still_open if each.is_loss]), default=None),
        ended_line_ids=tuple(sorted(ended)) if is_open else (),
        endings=Counter(filter(None, [member.episode.resolution for member in ended.values()])),
    )
    if cluster.group is None:
        return _with_details_of_line(incident, cluster.members[-1])
    reporting = fleet.reporting_lines_of(cluster.group)
    scope_lines = len(reporting) + sum(line_id not in reporting for line_id in line_ids)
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


def _troubles(
    hit: Sequence[Member], everyone: Sequence[Member], fleet: Fleet, is_held: bool
) -> dict[str, _Trouble]:
    """The worst of each line. Lines that are dark or silent together are critical at once."""
    out = {member.record.scope for member in everyone if member.is_outage}
    are_several_lines, are_several_fibres = len(out) > 1, len(fleet.fibres_among(out)) > 1
    troubles: dict[str, _Trouble] = {}
    for member in hit:
        episode, line_id = member.episode, member.record.scope
        kind, is_critical, loss_db = episode.kind, episode.severity == "critical", episode.loss_db
        if is_held:
            is_critical, loss_db = (
                member.is_flapping and member.record.severity == "critical",
                member.record.loss_db,
            )
        elif episode.unconfirmed:
            is_critical |= are_several_lines
        elif kind == "no_data" and member.is_outage:
            is_critical |= are_several_fibres
        kind = "flapping" if is_held or episode.flapping else kind
        trouble = _Trouble(is_critical, -_WORST_FIRST.index(kind), kind, loss_db or 0)
        troubles[line_id] = max(trouble, troubles[line_id]) if line_id in troubles else trouble
    return troubles


def _kind(troubles: dict[str, _Trouble]) -> IncidentKind:
    """Darkness if any line has it, and else the commonest kind of the critical lines, if there are any."""
    worst = [trouble for trouble in troubles.values() if trouble.is_critical] or troubles.values()
    counts = Counter([trouble.kind for trouble in worst])
    return "dark" if "dark" in counts else max(_WORST_FIRST, key=counts.__getitem__)


def _is_one_subscribers_outage(hit: Sequence[Member], line_ids: set[str], fleet: Fleet) -> bool:
    if not (fleet.is_subscriber(hit[0].record.scope) and all(member.is_outage for member in hit)):
        return False
    return len(fleet.fibres_among(line_ids)) == 1


def _ended(members: Sequence[Member], still_hit: dict[str, _Trouble]) -> dict[str, Member]:
    """The last episode of each line that is no longer in trouble."""
    over = [member for member in members if member.record.scope not in still_hit]
    return {member.record.scope: member for member in sorted(over, key=attrgetter("end"))}


def _step_at(member: Member) -> str | None:
    episode = member.episode
    if episode.severity != "critical" or episode.flapping:
        return None
    return episode.worsened_at or (episode.began_at if episode.onset == "sudden" else None)


def _with_details_of_line(incident: GroupedIncident, member: Member) -> GroupedIncident:
    details = {name: asdict(member.record)[name] for name in ("level_before_db", "limit_db", "trace")}
    dark_at = member.record.dark_at
    return replace(
        incident,
        dark_at=dark_at if dark_at and dark_at > incident.opened_at else None,
        episode=member.episode,
        groups=member.place.by_name | {LINE_ID: incident.scope},
        **details,
    )


def _new_id(cluster: Cluster) -> str:
    """One line's incident has its episode's id, and a group's is made from that of its first episode."""
    if cluster.group is None:
        return cluster.first.episode.id
    first = min(
        cluster.members,
        key=lambda each: (each.episode.kind != "dark", each.episode.began_at, each.record.scope),
    )
    if first.record.episode:
        return incident_id("group", first.episode.id)
    # What was stored before there were episodes keeps the id that it was shown under.
    place = (cluster.group != WHOLE_FLEET and first.record.scope.rpartition("/")[0]) or str(cluster.scope)
    return incident_id("group", 0, int(unix_seconds(first.episode.began_at) // 600), place)
