"""The Prometheus metrics of `npfocus incidents`, besides those of its subscription and its forwarder."""

from collections import Counter
from itertools import product
from typing import get_args

from prometheus_client import Gauge

from npfocus_worker.records.incident import IncidentKind, Severity

OPEN = Gauge("npfocus_grouped_incidents_open", "Open incidents, after grouping.", ["kind", "severity"])
KNOWN_LINES = Gauge("npfocus_grouped_known_lines", "Lines from which the sizes of groups are counted.")


def measure(counts: Counter[tuple[IncidentKind, Severity]], known_lines: int) -> None:
    for kind, severity in product(get_args(IncidentKind), get_args(Severity)):
        OPEN.labels(kind, severity).set(counts[kind, severity])
    KNOWN_LINES.set(known_lines)
