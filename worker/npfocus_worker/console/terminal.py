"""Print incidents as they change, as a table for a person or as JSON lines for another program."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from npfocus_worker.console.table import HEADINGS, incident_table, most_urgent_first, row
from npfocus_worker.display.text import printable
from npfocus_worker.paging.delivery import terminal
from npfocus_worker.paging.watching import Watching
from npfocus_worker.records.incident import GroupedIncident

Print = Callable[[Sequence[GroupedIncident]], None]

# A large table takes a while to sort.
_REDRAW_SECONDS = 0.5
# A smaller change of loss is not printed.
_MATERIAL_DB = 0.5


def worth_printing(
    incidents: Iterable[GroupedIncident], printed: dict[str, GroupedIncident]
) -> list[GroupedIncident]:
    """`printed` keeps what was last printed of each open incident."""
    found = []
    for incident in incidents:
        if incident.id not in printed or _differs(printed[incident.id], incident):
            found.append(incident)
            printed[incident.id] = incident
        if incident.status == "resolved":
            del printed[incident.id]
    return found


def _differs(before: GroupedIncident, after: GroupedIncident) -> bool:
    facts = [
        (each.status, each.kind, each.severity, each.scope, each.kinds, each.line_count)
        for each in (before, after)
    ]
    return facts[0] != facts[1] or abs((after.loss_db or 0) - (before.loss_db or 0)) >= _MATERIAL_DB


def print_json(incidents: Sequence[GroupedIncident]) -> None:
    terminal.print_json(incident.to_json() for incident in incidents)


def print_rows() -> Print:
    """A row for each incident, which suits a file or a pipe."""
    table = terminal.StreamingTable(HEADINGS, (16, 8, 8, 24, 24))
    return lambda incidents: table.print(list(map(row, most_urgent_first(incidents))))


def print_watching(watching: Watching, only_warnings: bool) -> None:
    """It goes to standard error, so that the rows stay as other programs expect them."""
    if watching.lines is not None and not only_warnings:
        click.echo(str(watching), err=True)
    for warning in watching.warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


def print_watching_when_it_changes(
    watching: Callable[[], Watching], only_warnings: bool
) -> Callable[[], None]:
    """A warning is not printed again just because its figures have grown."""
    printed = None

    def check() -> None:
        nonlocal printed
        now = watching()
        if (warnings := [re.split(r"\d", warning)[0] for warning in now.warnings]) != printed:
            printed = warnings
            print_watching(now, only_warnings)

    return check


@contextmanager
def live_table(
    current: Callable[[], Sequence[GroupedIncident]], watching: Callable[[], Watching]
) -> Iterator[Print]:
    """The most urgent incidents that fit in the terminal, drawn again whenever they change."""
    console, draw_at = Console(), 0.0
    shown: tuple[Sequence[GroupedIncident] | None, Watching | None] = None, None

    def draw(_changed: Sequence[GroupedIncident]) -> None:
        nonlocal shown, draw_at
        if time.monotonic() >= draw_at:
            found, watched = current(), watching()
            if found is not shown[0] or watched != shown[1]:
                shown = found, watched
                live.update(_screen(found, watched, console), refresh=True)
            draw_at = time.monotonic() + _REDRAW_SECONDS

    with Live("Reading the incidents.", console=console, auto_refresh=False) as live:
        yield draw


def _screen(found: Sequence[GroupedIncident], watching: Watching, console: Console) -> RenderableType:
    incidents = most_urgent_first(found)
    severities = [incident.severity for incident in incidents if incident.status == "open"]
    heading = Text(f"{len(severities):,} open, {severities.count('critical'):,} critical. {watching}")
    for warning in watching.warnings:
        heading.append(f"\n{printable(warning)}", "bold red")
    room = console.height - len(heading.wrap(console, console.width)) - 2
    return Group(heading, incident_table(incidents[: max(room, 1)]))
