"""The records of one line's incident: as it opens, as its episodes come and go, and as it resolves."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from npfocus_worker.lines.evidence import tidy
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import (
    Cause,
    Episode,
    Incident,
    IncidentKind,
    Onset,
    Resolution,
    Severity,
    episode_of,
    incident_id,
    renamed_id,
)
from npfocus_worker.records.reading import MAX_TS


def opened(
    line_id: str, reading: int, ts: int, began_at: int, level: float | None, cause: Cause | None = None
) -> Incident:
    """The fields that stay the same while it lasts. `with_new_episode` and `updated` fill in the rest."""
    return Incident(
        id=incident_id(reading, ts, line_id, *([cause] if cause else [])),
        kind="degraded",
        status="open",
        severity="warning",
        scope=line_id,
        line_ids=(line_id,),
        began_at=time_of(min(began_at, ts)),
        opened_at=time_of(ts),
        updated_at=time_of(ts),
        level_before_db=None if level is None else tidy(level),
        cause=cause,
    )


def with_new_episode(
    incident: Incident, number: int, reading: int, ts: int, began_at: int, onset: Onset
) -> Incident:
    episode = Episode(
        id=incident_id(incident.id, reading, ts) if incident.episode else incident.id,
        number=number,
        kind=incident.kind,
        severity="warning",
        began_at=time_of(min(began_at, ts)),
        opened_at=time_of(ts),
        cause=incident.cause,
        onset=onset,
    )
    return replace(incident, episode=episode)


def updated(
    incident: Incident, kind: IncidentKind, loss: float, critical: bool, ts: int, **fields: Any
) -> Incident:
    """The incident as it is now, and open. A `loss` of 0 is none to speak of."""
    newly_dark = kind == "dark" and (incident.kind, incident.status) != ("dark", "open")
    return replace(
        incident,
        dark_at=time_of(ts) if newly_dark and time_of(ts) != incident.opened_at else incident.dark_at,
        kind=kind,
        status="open",
        severity=_severity(critical),
        updated_at=time_of(ts),
        resolved_at=None,
        resolution=None,
        loss_db=rounded(loss),
        **fields,
    )


def with_episode_as_shown(incident: Incident, kind: IncidentKind, **fields: Any) -> Incident:
    """Bring the open episode into line with its incident. `kind` is what is behind any flapping."""
    episode = replace(
        episode_of(incident),
        kind=kind,
        severity=incident.severity,
        flapping=incident.kind == "flapping",
        loss_db=incident.loss_db,
        **fields,
    )
    return replace(incident, episode=episode)


def with_episode_ended(
    incident: Incident, resolution: Resolution, ended_at: int, loss: float, critical: bool, faded: bool
) -> Incident:
    """`loss` and `critical` are the worst, except that the loss is what remains if any does."""
    episode = episode_of(incident)
    episode = replace(
        episode,
        severity=_severity(critical),
        ended_at=max(time_of(ended_at), episode.opened_at),
        resolution=resolution,
        loss_db=rounded(loss),
        faded=faded,
    )
    return replace(incident, episode=episode)


def resolved(incident: Incident, resolution: Resolution, ended_at: int, ts: int, loss: float = 0) -> Incident:
    """`ended_at` is when the trouble stopped, and `ts` when that was certain."""
    episode = episode_of(incident)
    if not episode.ended_at:
        episode = replace(episode, ended_at=max(time_of(ended_at), episode.opened_at), resolution=resolution)
    return replace(
        incident,
        status="resolved",
        resolution=resolution,
        resolved_at=max(time_of(ended_at), incident.opened_at),
        updated_at=max(time_of(ts), incident.opened_at),
        loss_db=rounded(loss) or incident.loss_db,
        episode=episode,
    )


def renamed(incident: Incident, line_id: str, ts: int) -> Incident:
    """The open incident as it goes on under the line's new id."""
    episode = episode_of(incident)
    return replace(
        incident,
        id=renamed_id(incident.id),
        scope=line_id,
        line_ids=(line_id,),
        updated_at=max(time_of(ts), incident.updated_at),
        episode=replace(episode, id=renamed_id(episode.id), renamed_from=incident.scope),
    )


def records_of(ended: Sequence[Incident], still_open: Sequence[Incident]) -> tuple[Incident, ...]:
    """What a line writes whenever anything changes: what has resolved, and then all that is open.

    Compaction keeps only a line's last record, so each of them carries the line's other open episodes.
    """
    episodes = [episode for each in still_open if not (episode := episode_of(each)).ended_at]
    return tuple(
        replace(record, other_episodes=tuple(each for each in episodes if each is not record.episode))
        for record in (*ended, *still_open)
    )


def rounded(loss: float) -> float | None:
    return float(f"{loss:.3g}") if loss else None


def time_of(ts: int) -> str:
    return rfc3339(min(ts, MAX_TS))


def _severity(critical: bool) -> Severity:
    return "critical" if critical else "warning"
