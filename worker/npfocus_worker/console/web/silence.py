"""The link to Alertmanager's form for a new silence."""

from urllib.parse import quote

from npfocus_worker.records.incident import GroupedIncident


def silence_link(alertmanager_url: str, incident: GroupedIncident) -> str:
    """Every alert of an incident has its id, whatever kind, severity and scope the alert began with."""
    matchers = f'{{incident_id="{incident.id}"}}'
    return f"{alertmanager_url.rstrip('/')}/#/silences/new?filter={quote(matchers, safe='')}"
