"""Print incidents as they change, as a table for a person or as JSON lines for another program."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live

from npfocus_worker.delivery import terminal
from npfocus_worker.incidents.clusters import Grouped
from npfocus_worker.incidents.members import differs
from npfocus_worker.incidents.table import HEADINGS, incident_table, most_urgent_first, row
from npfocus_worker.incidents.tracker import Change
from npfocus_worker.records.incident import GroupedIncident

Print = Callable[[Sequence[GroupedIncident]], None]

# A large table takes a while to sort.
_REDRAW_SECONDS = 0.5


def worth_printing(changes: Iterable[Change], behind: dict[str, GroupedIncident]) -> list[GroupedIncident]:
    """`behind` keeps what was printed of each open incident that has changed slightly since."""
    found = []
    for incident, _, _, before in changes:
        printed = behind.pop(incident.id, before)
        if printed is None or _differs(printed, incident):
            found.append(incident)
        elif incident.status == "open":
            behind[incident.id] = printed
    return found


def _differs(before: GroupedIncident, after: GroupedIncident) -> bool:
    if before.status == after.status == "resolved":
        return False
    facts = [(each.scope, each.kinds, len(each.line_ids)) for each in (before, after)]
    return facts[0] != facts[1] or differs(before, after)


def print_json(incidents: Sequence[GroupedIncident]) -> None:
    terminal.print_json(incident.to_json() for incident in incidents)


def print_rows() -> Print:
    """A row for each incident, which suits a file or a pipe."""
    table = terminal.StreamingTable(HEADINGS, (16, 8, 8, 24, 24))
    return lambda incidents: table.print(list(map(row, most_urgent_first(incidents))))


@contextmanager
def live_table(current: Callable[[], Sequence[Grouped] | None]) -> Iterator[Print]:
    """The most urgent incidents that fit in the terminal, drawn again whenever they change."""
    console, shown, draw_at = Console(), None, 0.0

    def draw(_changed: Sequence[GroupedIncident]) -> None:
        nonlocal shown, draw_at
        if time.monotonic() >= draw_at and (found := current()) is not None and found is not shown:
            shown = found
            live.update(_screen(found, console.height), refresh=True)
            draw_at = time.monotonic() + _REDRAW_SECONDS

    with Live("Reading the incidents topic.", console=console, auto_refresh=False) as live:
        yield draw


def _screen(found: Sequence[Grouped], height: int) -> RenderableType:
    incidents = most_urgent_first(grouped.incident for grouped in found)
    severities = [incident.severity for incident in incidents if incident.status == "open"]
    table = incident_table(incidents[: max(height - 3, 1)])
    table.title = f"{len(severities):,} open, {severities.count('critical'):,} critical"
    table.title_justify = "left"
    return table
