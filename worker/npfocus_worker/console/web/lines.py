"""The page's views of the fleet, and of any one line."""

import math

from npfocus_worker.console.summaries import overview
from npfocus_worker.console.summaries.gauges import gauges
from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.web.views import ROWS, Json, first_row
from npfocus_worker.grouping.fleet import Fleet, Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.paging.wording import KIND_WORDS
from npfocus_worker.records.summary import LineSummary
from npfocus_worker.text import printable


class LineViews:
    def __init__(self, summaries: Summaries, inventory: Inventory) -> None:
        self._summaries, self._inventory = summaries, inventory
        self._columns = sorted({group.name for groups in inventory.values() for group in groups})

    def listing(self, under: str, column: str, search: str, first: int) -> Json:
        """What is just below `under`, or an inventory column's groups, or the lines searched for."""
        lines = overview.lines_under(self._summaries.lines(), under, self._inventory)
        groups: overview.Groups = {}
        if search.strip():
            alone = lines = overview.lines_matching(lines, search)
        elif column in self._columns and not under:
            groups, alone = overview.by_column(lines, column, self._inventory), {}
        elif under.partition("=")[0] in self._columns:
            alone = lines
        else:
            groups, alone = overview.by_path(lines, under)
        first = first_row(first, matching := len(groups) + len(alone))
        return {
            "columns": self._columns,
            "lines": len(lines),
            "matching": matching,
            "first": first,
            "step": ROWS,
            "rows": [
                row._asdict()
                | {"rank": None, "label": printable(row.name)}
                | {"worst": self._described(row.worst_line, lines[row.worst_line])}
                for row in overview.worst_rows(lines, groups, alone, first + ROWS)[first:]
            ],
        }

    def detail(self, line_id: str) -> Json | None:
        if (summary := self._summaries.line(line_id)) is None:
            return None
        recent = RecentLevels.from_bytes(summary.recent)
        groups = Fleet((), {line_id: self._inventory.get(line_id, ())}).add(line_id).groups
        return (
            self._described(line_id, summary)
            | {name: hundredths(getattr(summary, name)) for name in ("low_db", "high_db", "min_db", "max_db")}
            | {
                "groups": [[str(group), printable(str(group))] for group in groups],
                "readings": _points(recent.readings()),
                "days": _points(recent.days()),
            }
        )

    def gauges(self) -> bytes:
        return gauges(self._summaries)

    def _described(self, line_id: str, summary: LineSummary) -> Json:
        return overview.described(line_id, summary, self._summaries.state_of(summary)) | {
            "label": printable(line_id),
            "trouble": KIND_WORDS.get(summary.kind or "", summary.kind),
            "is_dark": summary.latest_db == math.inf,
        }


def _points(values: list[tuple[int, float]]) -> list[tuple[int, float | str]]:
    """Readings with no value are left out."""
    return [(ts, "dark" if value == math.inf else value) for ts, value in values if not math.isnan(value)]
