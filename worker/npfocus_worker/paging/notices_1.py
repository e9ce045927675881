"""Read version 1 of what forwarders stored. It held both how lines were grouped and what was told."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from npfocus_worker.grouping.fleet import LINE_ID, Group
from npfocus_worker.grouping.tracker import Grouped
from npfocus_worker.kafka.names import Topics
from npfocus_worker.paging.labels import CRITICAL_NAME, labels_of
from npfocus_worker.paging.news import Level, Told
from npfocus_worker.paging.notices import Notice
from npfocus_worker.records.incident import GroupedIncident, Incident, IncidentKind, Severity


class _Stage(msgspec.Struct):
    kind: IncidentKind
    severity: Severity
    scope: str
    groups: dict[str, str]
    escalation: int = 0


class _Notice(msgspec.Struct, tag_field="record", tag="notice"):
    """Its key is GROUP:TOPIC:notice:INCIDENT_ID."""

    incident: GroupedIncident
    scope: Group
    stages: list[_Stage]
    ended_at: float | None
    delivered: bool


class _Member(msgspec.Struct, tag_field="record", tag="member"):
    """Its key is GROUP:TOPIC:member:INCIDENT_ID:MEMBER_ID."""

    incident_id: str
    member: Incident


_decode = msgspec.json.Decoder(_Notice | _Member).decode


def key_prefix(group: str, topics: Topics) -> bytes:
    return f"{group}:{topics.incidents}:".encode()


def open_incidents(records: Mapping[bytes, bytes], topics: Topics) -> list[Grouped]:
    """Those that any forwarder has told of, given all the records of the offsets topic."""
    of_incidents = {key: value for key, value in records.items() if key_prefix("", topics) in key}
    found, taken = [], set[str]()
    for stored, members in _read(of_incidents):
        members = [member for member in members if member.id not in taken]
        if stored.ended_at is None and members:
            taken.update(member.id for member in members)
            found.append(
                Grouped(stored.incident, None if stored.scope.name == LINE_ID else stored.scope, members)
            )
    return found


def notices(records: Mapping[bytes, bytes], now: float) -> Iterator[Notice]:
    """Alertmanager knows an alert by its labels, so each keeps those that it had."""
    for stored, _ in _read(records):
        incident, has_ended = stored.incident, stored.ended_at is not None
        stages = [
            replace(incident, kind=each.kind, severity=each.severity, scope=each.scope, groups=each.groups)
            for each in stored.stages
        ]
        told = Told.of(incident, now)
        told.worst = max(map(Level.of, (incident, *stages)), key=lambda level: level.grade)
        yield Notice(
            incident=incident,
            heard_at=0,
            told=told,
            stages=[
                labels_of(stage, each.escalation, {}) | {"alertname": CRITICAL_NAME}
                for stage, each in zip(stages, stored.stages, strict=True)
            ],
            stages_delivered=len(stages) - (not (stored.delivered or has_ended)),
            end=incident if has_ended else None,
            ended_at=stored.ended_at,
            end_delivered=has_ended and stored.delivered,
        )


def _read(records: Mapping[bytes, bytes]) -> Iterator[tuple[_Notice, list[Incident]]]:
    found: dict[str, _Notice] = {}
    members: dict[str, dict[str, Incident]] = defaultdict(dict)
    for value in records.values():
        with suppress(msgspec.DecodeError):
            match _decode(value):
                case _Notice() as notice:
                    found[notice.incident.id] = notice
                case _Member() as member:
                    members[member.incident_id][member.member.id] = member.member
    for identity, notice in found.items():
        notice.incident = replace(
            notice.incident,
            line_ids=tuple(sorted({member.scope for member in members[identity].values()})),
            fibres_hit=notice.incident.lines_hit,
            was_critical=any(stage.severity == "critical" for stage in notice.stages),
        )
        yield notice, list(members[identity].values())
