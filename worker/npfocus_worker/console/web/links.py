"""Find the incident that a link means."""

from collections.abc import Mapping

from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.records.incident import GroupedIncident

# An incident that began this near to a link's time, in the link's place, is taken to be what the link meant.
NEAR_SECONDS = 3600


def by_id(incidents: Mapping[str, GroupedIncident], identity: str) -> GroupedIncident | None:
    """For one that was merged, this is the incident that it has become part of."""
    incident = incidents.get(identity)
    for _ in incidents:
        if not (incident and incident.merged_into):
            break
        incident = incidents.get(incident.merged_into)
    return incident


def by_place(incidents: Mapping[str, GroupedIncident], scope: str, at: float) -> GroupedIncident | None:
    """A line's own episode has an id that no grouped incident need have, so its place and time must do."""

    def distance(incident: GroupedIncident) -> tuple[float, float]:
        began, ended = (
            unix_seconds(incident.began_at),
            unix_seconds(incident.resolved_at or incident.updated_at),
        )
        return max(began - at, at - ended, 0), abs(began - at)

    there = (
        each for each in incidents.values() if scope in (each.scope, *each.line_ids) and not each.merged_into
    )
    nearest = min(there, key=distance, default=None)
    return nearest if nearest and distance(nearest)[0] <= NEAR_SECONDS else None
