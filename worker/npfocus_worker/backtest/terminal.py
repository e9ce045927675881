"""A backtest as text for a terminal."""

import heapq
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TextIO, get_args

from npfocus_worker.backtest.notifications import Sent, count_pages
from npfocus_worker.backtest.summary import Summary
from npfocus_worker.backtest.wording import moment, seriousness, size, what
from npfocus_worker.display.tables import drawn
from npfocus_worker.display.text import counted, printable, shortened
from npfocus_worker.paging.news import Event
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import GroupedIncident

# Importing rich takes time, and a run with --json seldom draws a table.
if TYPE_CHECKING:
    from rich.table import Table

ROWS_SHOWN = 25
_LINES_NAMED = 5
_ID_WIDTH = 60


def print_alerts(alerts: Sequence[Alert]) -> None:
    if not alerts:
        return
    largest = sorted(heapq.nlargest(ROWS_SHOWN, range(len(alerts)), key=lambda i: size(alerts[i])))
    rows = [["Detected (UTC)", "Onset", "Line", "What", "Shift (dB)"]]
    for alert in (alerts[i] for i in largest):
        shift = "" if alert.shift_db is None else f"{alert.shift_db:+.3g}"
        rows.append(
            [moment(alert.detected_at), moment(alert.changed_at), _short(alert.line_id), what(alert), shift]
        )
    _print_selection(_table(rows, text_columns=4), len(alerts), "largest")


def print_incidents(incidents: Sequence[GroupedIncident]) -> None:
    if not incidents:
        return
    from npfocus_worker.console.table import incident_table

    worst = heapq.nlargest(ROWS_SHOWN, incidents, key=seriousness)
    worst.sort(key=lambda incident: incident.opened_at)
    _print_selection(incident_table(worst), len(incidents), "most serious")


def print_notifications(notifications: Sequence[Sent]) -> None:
    from npfocus_worker.console.table import row
    from npfocus_worker.paging.delivery.terminal import StreamingTable

    rows = []
    for at, event, incident in notifications:
        (_, *cells, _), style = row(incident)
        rows.append(([moment(at), "merged" if incident.merged_into else event, *cells], style))
    StreamingTable(("SENT (UTC)", "EVENT", "SEVERITY", "KIND", "WHERE", "WHAT"), [0] * 5).print(rows)
    if rows:
        print()


def print_summary(
    summary: Summary, variant: str, by_incidents: bool, notifications: Sequence[Sent] | None, stream: TextIO
) -> None:
    for sentence in _sentences(summary, variant, by_incidents, notifications):
        print(sentence, file=stream)
    if rows := (summary.by_incidents if by_incidents else summary.by_alerts).rows:
        print(f"\n{drawn(_table(rows, text_columns=1), stream)}", file=stream)
    stream.flush()


def _print_selection(table: "Table", total: int, chosen: str) -> None:
    print(drawn(table, sys.stdout))
    if total > ROWS_SHOWN:
        print(f"These are the {ROWS_SHOWN} {chosen}. --json, --csv and --report give them all.")
    print()


def _sentences(
    summary: Summary, variant: str, by_incidents: bool, notifications: Sequence[Sent] | None
) -> Iterator[str]:
    others = {"had no value": summary.missing, "were off": summary.off}
    missing = ", ".join(f"{count:,} more {reason}" for reason, count in others.items() if count)
    missing = missing and f" ({missing})"
    period = f", {summary.period}" if summary.period else ""
    yield f"{counted(summary.readings, 'reading')}{missing} of {counted(summary.lines, 'line')}{period}."
    yield f"{_found('alert', summary.alert_kinds, summary.lines_alerting)} with {printable(variant)}."
    if by_incidents:
        kinds = Counter[str](grouped.incident.kind for grouped in summary.incidents)
        lines = {line_id for grouped in summary.incidents for line_id in grouped.incident.line_ids}
        still_open = f", with {summary.still_open:,} still open at the end" if kinds else ""
        yield f"{_found('incident', kinds, len(lines))}{still_open or _reservations(summary)}."
    if notifications is not None:
        events = Counter[str](sent.event for sent in notifications)
        each = ", ".join(f"{events[event]:,} {event}" for event in get_args(Event))
        pages = counted(count_pages(notifications), "critical page")
        yield f"{counted(len(notifications), 'notification')} ({each}), with {pages}."
    for ending, names in summary.unwatched.items():
        more = f" and {len(names) - _LINES_NAMED:,} more" if len(names) > _LINES_NAMED else ""
        yield f"{counted(len(names), 'line')} {ending}: {', '.join(map(_short, names[:_LINES_NAMED]))}{more}."


def _reservations(summary: Summary) -> str:
    """What keeps "No incidents" from meaning that all is well."""
    unwatched = sum(map(len, summary.unwatched.values()))
    text = f", but {unwatched:,} of {counted(summary.lines, 'line')} went unwatched" if unwatched else ""
    if summary.warnings:
        text += f"{'. See' if text else ', but see'} the warning{'s' if summary.warnings[1:] else ''}"
    return text


def _found(noun: str, kinds: Counter[str], lines: int) -> str:
    each = ", ".join(f"{count:,} {kind}" for kind, count in sorted(kinds.items()))
    return f"{counted(kinds.total(), noun)} on {counted(lines, 'line')} ({each})" if kinds else f"No {noun}s"


def _short(line_id: str) -> str:
    return shortened(printable(line_id), _ID_WIDTH)


def _table(rows: list[list[str]], text_columns: int) -> "Table":
    """The first row is the header. The first columns are text, and the rest are numbers."""
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for number, heading in enumerate(rows[0]):
        table.add_column(heading, justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows[1:]:
        # Rich would read markup in a plain string.
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
