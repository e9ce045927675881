"""The records of one line's incident: as it opens, as it changes, and as it resolves."""

import msgspec

from npfocus_worker.lines.evidence import tidy
from npfocus_worker.lines.rules import IncidentRules
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import Cause, Incident, IncidentKind, Resolution, incident_id
from npfocus_worker.records.reading import MAX_TS


def opened(
    line_id: str, reading: int, ts: int, began_at: int, level: float | None, cause: Cause | None = None
) -> Incident:
    """The fields that stay the same while it lasts. `updated` fills in the rest."""
    return Incident(
        id=incident_id(reading, ts, line_id, *([cause] if cause else [])),
        kind="degraded",
        status="open",
        severity="warning",
        scope=line_id,
        line_ids=(line_id,),
        began_at=_time(min(began_at, ts)),
        opened_at=_time(ts),
        updated_at=_time(ts),
        level_before_db=None if level is None else tidy(level),
        cause=cause,
    )


def updated(
    incident: Incident,
    kind: IncidentKind,
    loss: float,
    critical: bool,
    ts: int,
    poll_seconds: float | None,
    rules: IncidentRules,
    limit_db: float | None = None,
) -> Incident:
    """The incident as it is now, and open. A `loss` of 0 is none to speak of."""
    newly_dark = kind == "dark" and (incident.kind, incident.status) != ("dark", "open")
    return msgspec.structs.replace(
        incident,
        dark_at=_time(ts) if newly_dark and _time(ts) != incident.opened_at else incident.dark_at,
        kind=kind,
        status="open",
        severity="critical" if critical or kind in rules.critical_kinds else "warning",
        updated_at=_time(ts),
        resolved_at=None,
        resolution=None,
        loss_db=_rounded(loss) if loss else None,
        limit_db=incident.limit_db if limit_db is None else limit_db,
        poll_seconds=poll_seconds,
    )


def resolved(incident: Incident, resolution: Resolution, ended_at: int, ts: int, loss: float = 0) -> Incident:
    """`ended_at` is when the trouble stopped, and `ts` when that was certain."""
    return msgspec.structs.replace(
        incident,
        status="resolved",
        resolution=resolution,
        resolved_at=max(_time(ended_at), incident.opened_at),
        updated_at=max(_time(ts), incident.opened_at),
        loss_db=_rounded(loss) if loss and incident.loss_db else incident.loss_db,
    )


def _rounded(loss: float) -> float:
    return float(f"{loss:.3g}")


def _time(ts: int) -> str:
    return rfc3339(min(ts, MAX_TS))
