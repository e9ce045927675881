"""The link to Alertmanager's form for a new silence."""

from urllib.parse import quote

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.records.incident import GroupedIncident


def silence_link(alertmanager_url: str, incident: GroupedIncident) -> str:
    """Its labels are those that all the incident's alerts share, whatever kind and scope they began with.

    The silence does not match once the incident has spread beyond its present path, or has turned critical
    for the first time.
    """
    labels = {"incident_id": incident.id}
    if not incident.was_critical:
        labels["severity"] = "warning"
    for name, value in incident.groups.items():
        # Alertmanager's releases differ in how the form reads quotes and escapes.
        if not Group(name, value).is_from_inventory and value.isprintable() and not {'"', "\\"} & set(value):
            labels[name] = value
    matchers = ", ".join(f'{name}="{value}"' for name, value in labels.items())
    return f"{alertmanager_url.rstrip('/')}/#/silences/new?filter={quote(f'{{{matchers}}}', safe='')}"
