"""The fleet's lines and groups, with the worst first."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from npfocus_worker.console.summaries.standing import Rank, Standing, Tone, margin
from npfocus_worker.grouping.fleet import WHOLE_FLEET, Fleet, Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.summary import LineSummary

Standings = Mapping[str, Standing]
Groups = Mapping[str, list[str]]


class Row(NamedTuple):
    """One line, or a group of them. A group has its lines' greatest loss, and their least margin."""

    rank: Rank
    name: str
    worst_line: str
    tone: Tone
    words: str
    loss_db: float | None
    margin_db: float | None
    is_group: bool = False
    lines: int = 1
    lines_in_trouble: int = 0


class Places:
    """The groups that lines are in. `cable=` stands for the lines that have no cable."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory, self._fleet = inventory, Fleet((), {})
        self.columns = sorted({group.name for groups in inventory.values() for group in groups})

    def paths(self, line_id: str) -> list[str]:
        """With the shortest first."""
        return [group.value for group in self._fleet.add(line_id).groups]

    def groups(self, line_id: str) -> list[str]:
        return [*self.paths(line_id), *self.listed(line_id)]

    def listed(self, line_id: str) -> list[str]:
        return list(map(str, self._inventory.get(line_id, ())))

    def is_under(self, group: str) -> Callable[[str], bool]:
        """`group` is a line, the start of a path, or such as cable=C7."""
        path, (column, is_listed, value) = group.removesuffix("/"), group.partition("=")
        if is_listed and column in self.columns:
            return lambda line_id: value in self._values(line_id, column)
        return lambda line_id: line_id == group or (line_id.startswith(path) and path in self.paths(line_id))

    def under(self, line_ids: Iterable[str], group: str) -> list[str]:
        every = list(line_ids)
        found = list(filter(self.is_under(group), every)) if group else every
        return every if group == str(WHOLE_FLEET) and not found else found

    def by_path(self, line_ids: Iterable[str], under: str) -> tuple[Groups, list[str]]:
        """A group for each next level of the ids, and the lines that have no further level."""
        groups, alone = defaultdict(list), []
        for line_id in line_ids:
            for _, path in self._fleet.add(line_id).groups:
                if len(path) > len(under):
                    groups[path].append(line_id)
                    break
            else:
                alone.append(line_id)
        return groups, alone

    def by_column(self, line_ids: Iterable[str], column: str) -> Groups:
        groups = defaultdict(list)
        for line_id in line_ids:
            for value in self._values(line_id, column):
                groups[value].append(line_id)
        return {f"{column}={value}": own for value, own in groups.items()}

    def _values(self, line_id: str, column: str) -> list[str]:
        return [value for name, value in self._inventory.get(line_id, ()) if name == column] or [""]


def worst_first(lines: Standings) -> list[str]:
    return sorted(lines, key=lambda line_id: (lines[line_id].rank, _natural(line_id)))


def worst_rows(lines: Standings, groups: Groups, alone: Iterable[str], count: int) -> list[Row]:
    """The first `count` of the rows for these groups of `lines`, and for the lines that stand `alone`."""
    worst_alone = heapq.nsmallest(count, ((lines[name].rank, len(name), name) for name in alone))
    rows = [_group_row(lines, *group) for group in groups.items()]
    rows += (line_row(name, lines[name]) for *_, name in worst_alone)
    rows.sort(key=lambda row: (row.rank[:2], -row.lines_in_trouble, row.rank, *_natural(row.name)))
    return rows[:count]


def line_row(line_id: str, line: Standing) -> Row:
    in_trouble = int(line.tone in ("critical", "warning"))
    return Row(
        line.rank, line_id, line_id, line.tone, line.words, line.loss_db, line.margin_db, False, 1, in_trouble
    )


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


def _group_row(lines: Standings, name: str, line_ids: list[str]) -> Row:
    own = list(map(lines.__getitem__, line_ids))
    rank, worst_line = min(zip((each.rank for each in own), line_ids, strict=True))
    tones, tone = Counter(each.tone for each in own), lines[worst_line].tone
    counts = {str(each): tones[each] for each in ("critical", "warning", "mended") if tones[each]}
    counts |= Counter(each.words for each in own if each.tone == "idle")
    if tone in ("idle", "healthy"):
        tone = "healthy" if tones["healthy"] else "idle"
    words = ", ".join(f"{count:,} {state}" for state, count in counts.items()) or "healthy"
    loss = max((each.loss_db for each in own if each.loss_db), default=None)
    least = min((each.margin_db for each in own if each.margin_db is not None), default=None)
    rank = *rank[:2], min(each.rank[2] for each in own)
    in_trouble = tones["critical"] + tones["warning"]
    return Row(rank, name, worst_line, tone, words, loss, least, True, len(line_ids), in_trouble)


def _natural(name: str) -> tuple[int, str]:
    """Sorts onu2 before onu10."""
    return len(name), name
