"""The fleet's lines and groups, with the worst first."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from npfocus_worker.grouping.fleet import WHOLE_FLEET, Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.summary import LineSummary

Lines = Mapping[str, LineSummary]
Groups = Mapping[str, list[str]]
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
    """How far the latest reading is inside the nearer of the line's limits. It is negative outside them."""
    level, low, high = summary.level_db, summary.min_db, summary.max_db
    if level is not None and math.isfinite(summary.latest_db):
        level = summary.latest_db
    if level is None or (low is None and high is None):
        return None
    return min(math.inf if high is None else high - level, math.inf if low is None else level - low)


def rank(summary: LineSummary) -> _Rank:
    """Sorts by open incident, then by loss, and then by margin. An outage is the greatest loss."""
    loss = math.inf if summary.kind == "dark" else max(summary.loss_db or 0, _aged(summary))
    room = margin(summary)
    return _SEVERITIES[summary.severity], -loss, math.inf if room is None else room


def _aged(summary: LineSummary) -> float:
    """The total loss, unless it is no more than the line wanders by."""
    total = summary.total_loss_db or 0
    return total if total > (summary.high_db or 0) - (summary.low_db or 0) else 0


def worst_first(lines: Lines) -> list[str]:
    return sorted(lines, key=lambda line_id: (rank(lines[line_id]), _natural(line_id)))


def lines_under(lines: Lines, group: str, inventory: Inventory) -> Lines:
    """`group` is the start of a path, or such as cable=C7."""
    if not group:
        return lines
    start, (name, _, value) = f"{group.removesuffix('/')}/", group.partition("=")
    found = {
        line_id: summary
        for line_id, summary in lines.items()
        if line_id.startswith(start) or (value and (name, value) in inventory.get(line_id, ()))
    }
    return lines if group == str(WHOLE_FLEET) and not found else found


def lines_matching(lines: Lines, search: str) -> Lines:
    """Those that have every word of `search` in their id, or as their incident's kind or severity."""
    for word in search.casefold().split():
        lines = {
            line_id: summary
            for line_id, summary in lines.items()
            if word in line_id.casefold() or word == summary.kind or word == summary.severity
        }
    return lines


def by_path(lines: Lines, under: str) -> tuple[Groups, Lines]:
    """A group for each next segment of the ids, and the lines that have no further segment."""
    groups, alone, start = defaultdict(list), {}, len(under) + 1
    for line_id, summary in lines.items():
        if (end := line_id.find("/", start)) < 0:
            alone[line_id] = summary
        else:
            groups[line_id[:end]].append(line_id)
    return groups, alone


def by_column(lines: Lines, column: str, inventory: Inventory) -> Groups:
    groups = defaultdict(list)
    for line_id in lines:
        for name, value in inventory.get(line_id, ()):
            if name == column:
                groups[value].append(line_id)
    return {f"{column}={value}": line_ids for value, line_ids in groups.items()}


def worst_rows(lines: Lines, groups: Groups, alone: Lines, count: int) -> list[Row]:
    """The first `count` of the rows for these groups of `lines`, and for the lines that stand `alone`."""
    worst_alone = heapq.nsmallest(count, ((rank(each), len(name), name) for name, each in alone.items()))
    rows = [_group_row(lines, *group) for group in groups.items()]
    rows += (Row(worst, name, name) for worst, _, name in worst_alone)
    rows.sort(key=lambda row: (row.rank, -row.critical, -row.warning, *_natural(row.name)))
    return rows[:count]


def described(line_id: str, summary: LineSummary, state: str) -> dict[str, object]:
    """A line, as `npfocus line list --json` prints it."""
    figures = {
        "latest_db": summary.latest_db,
        "level_db": summary.level_db,
        "loss_db": summary.loss_db,
        "reference_db": summary.reference_db,
        "total_loss_db": summary.total_loss_db,
        "margin_db": margin(summary),
    }
    return {
        "line_id": line_id,
        "state": state,
        "kind": summary.kind,
        "severity": summary.severity,
        "last_reading_at": rfc3339(summary.last_ts),
    } | {name: hundredths(figure) for name, figure in figures.items()}


def _group_row(lines: Lines, name: str, line_ids: list[str]) -> Row:
    summaries = list(map(lines.__getitem__, line_ids))
    worst, line_id = min(zip(map(rank, summaries), line_ids, strict=True))
    severities = [each.severity for each in summaries]
    return Row(
        worst, name, line_id, True, len(line_ids), severities.count("critical"), severities.count("warning")
    )


def _natural(name: str) -> tuple[int, str]:
    """Sorts onu2 before onu10."""
    return len(name), name
