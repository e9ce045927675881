"""Lines' incidents, as a worker would write them. Times are in polls of five minutes."""

import msgspec

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import Incident, incident_id

START_MS, POLL_MS = 1_740_823_200_000, 300_000


def at(poll):
    return rfc3339(START_MS + round(poll * POLL_MS))


def pon(name, size=64):
    return [f"{name}/onu{number}" for number in range(size)]


def olt(name, pons=16, size=64):
    return [line for number in range(pons) for line in pon(f"{name}/pon{number}", size)]


def column(name, **lines_of):
    """An inventory with one column."""
    return {line: (Group(name, value),) for value, lines in lines_of.items() for line in lines}


def trouble(line_id, kind="dark", began=0, **fields):
    defaults = {
        "id": incident_id(line_id, kind, began),
        "kind": kind,
        "status": "open",
        "severity": "critical" if kind == "dark" else "warning",
        "scope": line_id,
        "line_ids": (line_id,),
        "began_at": at(began),
        "opened_at": at(began),
        "updated_at": at(began),
        "loss_db": 0.8 if kind == "degraded" else None,
        "level_before_db": 20.0,
        "poll_seconds": POLL_MS / 1000,
    }
    return Incident(**defaults | fields)


def troubles(line_ids, kind="dark", began=0, **fields):
    return [trouble(line_id, kind, began, **fields) for line_id in line_ids]


def changed(incidents, **fields):
    return [msgspec.structs.replace(incident, **fields) for incident in incidents]


def repaired(incidents, poll=20):
    return changed(
        incidents, status="resolved", resolution="recovered", resolved_at=at(poll), updated_at=at(poll + 8)
    )
