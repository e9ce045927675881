"""Print incidents as they change, as a table for a person or as JSON lines for another program."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live

from npfocus_worker.delivery import terminal
from npfocus_worker.incidents.grouping import Grouped
from npfocus_worker.incidents.table import HEADINGS, incident_table, most_urgent_first, row

TakeChanges = Callable[[Sequence[Grouped]], None]


def print_json(changes: Sequence[Grouped]) -> None:
    terminal.print_json(change.incident.to_json() for change in changes)


def print_rows() -> TakeChanges:
    """A row for each change, which suits a file or a pipe."""
    table = terminal.StreamingTable(HEADINGS, (16, 8, 8, 24, 24))
    return lambda changes: table.print([row(each) for each in most_urgent_first(c.incident for c in changes)])


@contextmanager
def live_table(current: Callable[[], Sequence[Grouped] | None]) -> Iterator[TakeChanges]:
    """The most urgent incidents that fit in the terminal, drawn again whenever they change."""
    console, shown = Console(), None

    def draw(_changes: Sequence[Grouped]) -> None:
        nonlocal shown
        if (found := current()) is not None and found is not shown:
            shown = found
            live.update(_screen(found, console.height), refresh=True)

    with Live("Reading the incidents topic.", console=console, auto_refresh=False) as live:
        yield draw


def _screen(found: Sequence[Grouped], height: int) -> RenderableType:
    incidents = most_urgent_first(grouped.incident for grouped in found)
    severities = [incident.severity for incident in incidents if incident.status == "open"]
    table = incident_table(incidents[: max(height - 3, 1)])
    table.title = f"{len(severities):,} open, {severities.count('critical'):,} critical"
    table.title_justify = "left"
    return table
