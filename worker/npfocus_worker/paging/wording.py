"""An incident in a few words. Line ids and groups are as users wrote them, so make them safe to show."""

import math

from npfocus_worker.records.incident import GroupedIncident, Incident

KIND_WORDS = {
    "degraded": "degraded",
    "noisy": "noisy",
    "flapping": "flapping",
    "dark": "dark",
    "no_data": "without data",
    "out_of_range": "out of range",
}
_RESOLUTIONS = {
    "recovered": "recovered",
    "restored": "restored with more loss",
    "accepted": "accepted as the new normal",
    "expired": "no longer watched",
    "merged": "part of a larger incident",
    "off": "switched off",
    "reset": "reset by an operator",
    "retired": "retired by an operator",
    "renamed": "going on under the line's new id",
}
# The total is given too if the line had lost this much before the incident.
_OLDER_LOSS_DB = 0.5
_CAUSES = {
    "stuck": "a stuck value",
    "clock": "readings with unusable times",
    "workers": "workers have stopped, or cannot keep up",
    "readings": "the readings have stopped",
    "max_lines": "new lines are turned away at MAX_LINES",
    "grouping": "incidents cannot be read from Kafka, or nothing groups them",
}
_DIRECTIONS = {
    "fibre": " in both directions, so suspect the fibre",
    "one_direction": " in only one direction so far, so suspect the ends",
}
# How the trouble of some of a group's lines has ended. Any other way counts as "ended".
_ENDINGS = {
    "recovered": "repaired",
    "restored": "repaired with more loss",
    "accepted": "accepted",
    "off": "switched off",
    "retired": "retired",
    "expired": "no longer watched",
}


def where(incident: GroupedIncident) -> str:
    """A line's id, or such as "58 of 64 on olt9/pon1"."""
    if incident.line_ids == (incident.scope,):
        return incident.scope
    place = f"on {incident.scope}" if incident.groups else "across the fleet"
    return f"{incident.lines_hit:,} of {incident.scope_lines:,} {place}"


def what(incident: Incident) -> str:
    """Such as "3.2 dB more loss", or "55 dark, 3 without data; 6 repaired"."""
    several = len(incident.line_ids) > 1
    loss = f"{'up to ' if several or incident.kind == 'flapping' else ''}{incident.loss_db or 0:.1f} dB"
    match incident.kind:
        case "dark":
            text = "no light"
        case "no_data":
            text = _CAUSES.get(incident.cause or "", "no data")
        case "not_watching":
            text = f"not watching, because {_CAUSES.get(incident.cause or '', 'of an unknown cause')}"
        case "out_of_range":
            text = "out of range"
            text += "" if incident.limit_db is None else f" (limit {incident.limit_db:g} dB)"
            text += f", {loss} more loss" if incident.loss_db else ""
        case "degraded" if incident.loss_db:
            text = f"{loss} more loss"
        case "flapping" if incident.loss_db:
            text = f"flapping by {loss}"
        case _:
            text = incident.kind
    if (incident.total_loss_db or 0) >= (incident.loss_db or math.inf) + _OLDER_LOSS_DB:
        text += f", and {incident.total_loss_db:.1f} dB in all"
    if isinstance(incident, GroupedIncident):
        if len(incident.kinds) > 1:
            text = ", ".join(f"{lines:,} {KIND_WORDS[kind]}" for kind, lines in incident.kinds.items())
            text += f", with {loss} more loss" if incident.loss_db else ""
        if incident.may_be_off:
            text += ", perhaps switched off"
        else:
            text += _DIRECTIONS.get(incident.cause or "", "")
        if incident.kinds and (ended := incident.line_count - incident.lines_hit):
            endings = {_ENDINGS[how]: lines for how, lines in incident.endings.items() if how in _ENDINGS}
            endings["ended"] = ended - sum(endings.values())
            text += "; " + ", ".join(f"{lines:,} {words}" for words, lines in endings.items() if lines > 0)
    return text


def outcome(incident: Incident) -> str:
    return _RESOLUTIONS.get(incident.resolution or "", incident.status)


def summary(incident: GroupedIncident) -> str:
    """Such as "58 of 64 on olt9/pon1: no light", and how it ended if it has."""
    ending = "" if incident.status == "open" else f" ({outcome(incident)})"
    return f"{where(incident)}: {what(incident)}{ending}"
