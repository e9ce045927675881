"""The labels of an incident's alerts, by which Alertmanager routes, inhibits and silences them."""

import re
import unicodedata
from collections.abc import Mapping

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.records.incident import GroupedIncident

# The stock configurations let a critical alert inhibit every warning that has its name.
CRITICAL_NAME, WARNING_NAME = "OpticalIncident", "OpticalWarning"
_OWN_NAMES = ("alertname", "incident_id", "severity", "kind", "scope", "escalation")


def labels_of(incident: GroupedIncident, escalation: int, fixed: Mapping[str, str]) -> dict[str, str]:
    labels = {
        "alertname": CRITICAL_NAME if incident.severity == "critical" else WARNING_NAME,
        "incident_id": incident.id,
        "severity": incident.severity,
        "kind": incident.kind,
        "scope": incident.scope,
        **fixed,
    }
    if escalation:
        labels["escalation"] = str(escalation)
    for group in map(Group._make, incident.groups.items()):
        name = _label_name(group.name) if group.is_from_inventory else group.name
        while name in labels or (group.is_from_inventory and is_taken(name)):
            name = f"inventory_{name}"
        labels[name] = group.value
    return labels


def is_taken(name: str) -> bool:
    """Whether npfocus gives a label this name itself."""
    return name in _OWN_NAMES or not Group(name, "").is_from_inventory


def _label_name(column: str) -> str:
    """Older Alertmanagers allow only a-z, digits and underscores. Other letters become their codes."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", column.casefold()) if not unicodedata.combining(c)
    )
    plain = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    name = re.sub("[^a-z0-9]+", "_", plain).strip("_")
    return name if name[:1].isalpha() else f"inventory_{name}"
