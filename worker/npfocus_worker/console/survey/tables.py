"""Findings, or the groups' totals, for a terminal or a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence

from msgspec.structs import astuple

from npfocus_worker.display.cells import as_text, line_ids_cell
from npfocus_worker.paging.delivery.terminal import StreamingTable
from npfocus_worker.survey.findings import Finding
from npfocus_worker.survey.totals import Totals
from npfocus_worker.survey.wording import sentences

TOTALS_HEADINGS = (
    "Lines",
    "Total loss",
    "In period",
    "Worst line",
    "Least margin",
    "Outage min",
    "Available",
)
_FINDING_FIELDS = ("loss_db", "since", "db_per_month", "margin_db", "limit_at", "weather_removed")


def print_findings(findings: Sequence[Finding]) -> None:
    rows = []
    for each in findings:
        figures = f"{len(each.line_ids):,}", _figure(each.loss_db), _figure(each.margin_db)
        rows.append([each.scope, *figures, " ".join(sentences(each))])
    _print(("Where", "Lines", "Loss", "Margin", "Why"), rows)


def print_totals(column: str, totals: Sequence[Totals]) -> None:
    _print((column, *TOTALS_HEADINGS), list(map(totals_cells, totals)))


def totals_cells(row: Totals) -> list[str]:
    figures = map(_figure, (row.total_loss_db, row.period_loss_db, row.worst_loss_db, row.margin_db))
    minutes = "-" if row.outage_minutes is None else f"{row.outage_minutes:,.1f}"
    available = "-" if row.availability is None else f"{row.availability:.4f}%"
    return [row.group, f"{row.lines:,}", *figures, minutes, available]


def findings_csv(findings: Sequence[Finding]) -> bytes:
    rows = []
    for each in findings:
        fields = [getattr(each, name) for name in _FINDING_FIELDS]
        lines = len(each.line_ids), line_ids_cell(each.line_ids)
        rows.append([as_text(each.scope), " ".join(each.reasons), *fields, " ".join(sentences(each)), *lines])
    return _csv(["scope", "reasons", *_FINDING_FIELDS, "summary", "lines", "line_ids"], rows)


def totals_csv(totals: Sequence[Totals]) -> bytes:
    return _csv(Totals.__struct_fields__, ([as_text(row.group), *astuple(row)[1:]] for row in totals))


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    file = io.StringIO(newline="")
    csv.writer(file).writerows([header, *rows])
    return file.getvalue().encode("utf-8-sig")


def _print(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = StreamingTable([heading.upper() for heading in headings], [0] * (len(headings) - 1))
    table.print([(row, "") for row in rows])


def _figure(decibels: float | None) -> str:
    return "-" if decibels is None else f"{decibels:z.2f}"
