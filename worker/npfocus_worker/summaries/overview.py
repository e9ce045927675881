"""The fleet's lines and groups, with the worst first."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from npfocus_worker.incidents.fleet import WHOLE_FLEET, Inventory
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.summary import LineSummary

Lines = Mapping[str, LineSummary]
_Rank = tuple[int, float, float]
_SEVERITIES = {"critical": 0, "warning": 1, None: 2}


class Row(NamedTuple):
    """One line, or a group of them."""

    rank: _Rank
    name: str
    worst_line: str
    is_group: bool = False
    lines: int = 1
    critical: int = 0
    warning: int = 0


def margin(summary: LineSummary) -> float | None:
    """How far the line is inside the nearer of its limits. It is negative outside them."""
    level, low, high = summary.level_db, summary.min_db, summary.max_db
    if level is None or (low is None and high is None):
        return None
    return min(math.inf if high is None else high - level, math.inf if low is None else level - low)


def rank(summary: LineSummary) -> _Rank:
    """Sorts by open incident, then by loss, and then by margin. An outage is the greatest loss."""
    loss = math.inf if summary.kind == "dark" else summary.loss_db or 0
    room = margin(summary)
    return _SEVERITIES[summary.severity], -loss, math.inf if room is None else room


def worst_first(lines: Lines) -> list[str]:
    return sorted(lines, key=lambda line_id: (rank(lines[line_id]), _natural(line_id)))


def lines_under(lines: Lines, group: str, inventory: Inventory) -> Lines:
    """`group` is the start of a path, or such as cable=C7."""
    if group in ("", str(WHOLE_FLEET)) and not any(line_id.startswith(f"{group}/") for line_id in lines):
        return lines
    start, (name, _, value) = f"{group.removesuffix('/')}/", group.partition("=")
    return {
        line_id: summary
        for line_id, summary in lines.items()
        if line_id.startswith(start) or (value and (name, value) in inventory.get(line_id, ()))
    }


def lines_matching(lines: Lines, search: str) -> Lines:
    """Those that have every word of `search` in their id, or as their incident's kind or severity."""
    for word in search.casefold().split():
        lines = {
            line_id: summary
            for line_id, summary in lines.items()
            if word in line_id.casefold() or word == summary.kind or word == summary.severity
        }
    return lines


def line_rows(lines: Lines) -> list[Row]:
    return [Row(rank(summary), line_id, line_id) for line_id, summary in lines.items()]


def rows_by_path(lines: Lines, under: str) -> list[Row]:
    """A row for each next segment of the ids. A line that has no further segment is a row of its own."""
    groups, alone, start = defaultdict(list), {}, len(under) + 1
    for line_id, summary in lines.items():
        if (end := line_id.find("/", start)) < 0:
            alone[line_id] = summary
        else:
            groups[line_id[:end]].append(line_id)
    return _group_rows(lines, groups) + line_rows(alone)


def rows_by_column(lines: Lines, column: str, inventory: Inventory) -> list[Row]:
    groups = defaultdict(list)
    for line_id in lines:
        for name, value in inventory.get(line_id, ()):
            if name == column:
                groups[f"{name}={value}"].append(line_id)
    return _group_rows(lines, groups)


def worst_rows(rows: Iterable[Row], count: int) -> list[Row]:
    return heapq.nsmallest(
        count, rows, key=lambda row: (row.rank, -row.critical, -row.warning, *_natural(row.name))
    )


def described(line_id: str, summary: LineSummary, state: str) -> dict[str, object]:
    """A line, as `npfocus line list --json` prints it."""
    figures = {
        "latest_db": summary.latest_db,
        "level_db": summary.level_db,
        "loss_db": summary.loss_db,
        "margin_db": margin(summary),
    }
    return {
        "line_id": line_id,
        "state": state,
        "kind": summary.kind,
        "severity": summary.severity,
        "last_reading_at": rfc3339(summary.last_ts),
    } | {name: rounded(figure) for name, figure in figures.items()}


def rounded(figure: float | None) -> float | None:
    return round(figure, 2) + 0.0 if figure is not None and math.isfinite(figure) else None


def _group_rows(lines: Lines, groups: Mapping[str, list[str]]) -> list[Row]:
    rows = []
    for name, line_ids in groups.items():
        ranks = [rank(lines[line_id]) for line_id in line_ids]
        worst, severities = min(ranks), [each[0] for each in ranks]
        counts = len(line_ids), severities.count(0), severities.count(1)
        rows.append(Row(worst, name, line_ids[ranks.index(worst)], True, *counts))
    return rows


def _natural(name: str) -> tuple[int, str]:
    """Sorts onu2 before onu10."""
    return len(name), name
