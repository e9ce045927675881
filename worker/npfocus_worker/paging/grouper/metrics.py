"""The Prometheus metrics of the process that groups. They are 0 in any other."""

from collections import Counter
from collections.abc import Iterable
from itertools import product
from typing import get_args

from prometheus_client import Gauge

from npfocus_worker.records.incident import GroupedIncident, IncidentKind, Severity

OPEN = Gauge("npfocus_grouped_incidents_open", "Open incidents, after grouping.", ["kind", "severity"])
KNOWN_LINES = Gauge("npfocus_grouped_known_lines", "Lines from which the sizes of groups are counted.")


def measure(still_open: Iterable[GroupedIncident], known_lines: int) -> None:
    counts = Counter((incident.kind, incident.severity) for incident in still_open)
    for kind, severity in product(get_args(IncidentKind), get_args(Severity)):
        OPEN.labels(kind, severity).set(counts[kind, severity])
    KNOWN_LINES.set(known_lines)
