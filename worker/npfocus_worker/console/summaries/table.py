"""Lines as a table for a terminal."""

import math

from npfocus_worker.console.summaries.standing import Standing
from npfocus_worker.paging.delivery.terminal import StreamingTable
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.summary import LineSummary

_HEADINGS = ("LINE", "STATE", "INCIDENT", "LATEST", "LEVEL", "LOSS", "TOTAL", "MARGIN", "READ (UTC)")
_STYLES = {"critical": "red", "warning": "yellow"}


def print_lines(lines: list[tuple[str, LineSummary, Standing]]) -> None:
    StreamingTable(_HEADINGS, (4, 9, 8, 6, 5, 4, 5, 6)).print([_row(*line) for line in lines])


def _row(line_id: str, summary: LineSummary, standing: Standing) -> tuple[list[str], str]:
    incident = f"{summary.severity} {summary.kind}" if summary.kind else "-"
    losses = standing.loss_db, summary.total_loss_db
    figures = map(_figure, (summary.latest_db, summary.level_db, *losses, standing.margin_db))
    read_at = rfc3339(summary.last_ts)[:19].replace("T", " ")
    return [line_id, standing.words, incident, *figures, read_at], _STYLES.get(standing.tone, "")


def _figure(decibels: float | None) -> str:
    if decibels is None or math.isnan(decibels):
        return "-"
    return "dark" if math.isinf(decibels) else f"{decibels:z.2f}"
