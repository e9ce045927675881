"""Incidents as a table for a terminal."""

import math
from collections.abc import Iterable

from rich.table import Table
from rich.text import Text

from npfocus_worker.display.text import printable
from npfocus_worker.paging.wording import outcome, what, where
from npfocus_worker.records.incident import GroupedIncident

HEADINGS = ("OPENED (UTC)", "SEVERITY", "KIND", "WHERE", "WHAT", "STATUS")


def most_urgent_first(incidents: Iterable[GroupedIncident]) -> list[GroupedIncident]:
    """Open before resolved, critical before warning, and then by lines, by loss, and the newest first."""

    def urgency(each: GroupedIncident) -> tuple[bool, bool, bool, int, float, str]:
        loss = math.inf if each.kind == "dark" and not each.may_be_off else each.loss_db or 0
        is_open, is_critical = each.status == "open", each.severity == "critical"
        return is_open, is_critical, each.kind == "not_watching", each.lines_hit, loss, each.opened_at

    return sorted(incidents, key=urgency, reverse=True)


def row(incident: GroupedIncident) -> tuple[list[str], str]:
    """The cells under HEADINGS, and a style of rich's."""
    status = outcome(incident) + (f" {_minute(incident.resolved_at)}" if incident.resolved_at else "")
    cells = [_minute(incident.opened_at), incident.severity, incident.kind, where(incident), what(incident)]
    open_style = "red" if incident.severity == "critical" else "yellow"
    return [*cells, status], open_style if incident.status == "open" else "green"


def incident_table(incidents: Iterable[GroupedIncident]) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in HEADINGS:
        table.add_column(heading, overflow="fold")
    for cells, style in map(row, incidents):
        table.add_row(*(Text(printable(cell)) for cell in cells), style=style)
    return table


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")
