"""The console's views of the fleet, and of any one line."""

import math
from collections.abc import Callable, Sequence

from npfocus_worker.console.search import Search
from npfocus_worker.console.summaries import overview
from npfocus_worker.console.summaries.gauges import gauges
from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.summaries.standing import Standing, Trouble, standing_of
from npfocus_worker.console.web.rows import ROWS, Json, first_row
from npfocus_worker.console.web.survey import SurveyViews
from npfocus_worker.display.text import printable
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.records.summary import LineSummary
from npfocus_worker.survey.constants import LITTLE_MARGIN_DB

Troubles = Callable[[str], Trouble | None]
"""What the incidents say of a line."""


class LineViews:
    def __init__(self, summaries: Summaries, inventory: Inventory, subscribers: Sequence[str] = ()) -> None:
        self._summaries, self.places = summaries, overview.Places(inventory)
        self._known: dict[str, tuple[LineSummary, Standing]] = {}
        self.survey = SurveyViews(summaries, inventory, subscribers, self.places)

    def listing(self, under: str, column: str, search: Search, first: int, troubles: Troubles) -> Json:
        """What is just below `under`, or an inventory column's groups, or the lines searched for."""
        summaries, places = self._summaries.lines(), self.places
        if len(self._known) > 2 * len(summaries):
            self._known = {}  # Most are of lines that have gone.
        alone = places.under(summaries, under)
        lines = {line_id: self._standing(line_id, summaries[line_id], troubles) for line_id in alone}
        groups: overview.Groups = {}
        if search:
            lines = {
                key: each for key, each in lines.items() if self._is_found(search, key, summaries[key], each)
            }
            alone = list(lines)
        elif column in places.columns and not under:
            groups, alone = places.by_column(lines, column), []
        elif under.partition("=")[0] not in places.columns:
            groups, alone = places.by_path(lines, under)
        first = first_row(first, matching := len(groups) + len(alone))
        exact = (
            sorted((each for each in alone if search.distance(each) < 2), key=search.distance)
            if search
            else []
        )
        rows = [overview.line_row(line_id, lines[line_id]) for line_id in exact]
        rows += overview.worst_rows(lines, groups, set(alone) - set(exact), first + ROWS)
        return {
            "columns": places.columns,
            "lines": len(lines),
            "matching": matching,
            "first": first,
            "step": ROWS,
            "rows": [_row(row, summaries[row.worst_line]) for row in rows[first : first + ROWS]],
        }

    def standing(self, line_id: str, troubles: Troubles) -> Standing | None:
        """It is None unless the line's worker says that it has an incident."""
        summary = self._summaries.line(line_id)
        return self._standing(line_id, summary, troubles) if summary and summary.kind else None

    def detail(self, line_id: str, troubles: Troubles) -> Json | None:
        if (summary := self._summaries.line(line_id)) is None:
            return None
        recent, standing = RecentLevels.from_bytes(summary.recent), self._standing(line_id, summary, troubles)
        limits = {
            name: hundredths(getattr(summary, name)) for name in ("low_db", "high_db", "min_db", "max_db")
        }
        return (
            overview.described(line_id, summary, self._summaries.state_of(summary))
            | _row(overview.line_row(line_id, standing), summary)
            | limits
            | {
                "level_before_db": hundredths(standing.level_before_db),
                "groups": [[group, printable(group)] for group in self.places.groups(line_id)],
                "readings": _points(recent.readings()),
                "days": _points(recent.days()),
            }
        )

    def gauges(self) -> bytes:
        return gauges(self._summaries)

    def _standing(self, line_id: str, summary: LineSummary, troubles: Troubles) -> Standing:
        """Most lines have no incident and seldom a new summary, so their standings are remembered."""
        state = self._summaries.state_of(summary)
        if summary.kind or state != summary.state:
            return standing_of(summary, state, troubles(line_id))
        known = self._known.get(line_id)
        if known is None or known[0] is not summary:
            known = self._known[line_id] = summary, standing_of(summary, state)
        return known[1]

    def _is_found(self, search: Search, line_id: str, summary: LineSummary, standing: Standing) -> bool:
        kind = "" if standing.tone == "mended" else summary.kind or ""
        groups = self.places.listed(line_id) if self.places.columns else ()
        return search.finds(
            f"{printable(line_id)} {standing.tone} {standing.words} {kind} {' '.join(groups)}"
        )


def _row(row: overview.Row, worst: LineSummary) -> Json:
    return row._asdict() | {
        "rank": None,
        "label": printable(row.name),
        "loss_db": hundredths(row.loss_db),
        "margin_db": hundredths(row.margin_db),
        "has_little_margin": row.margin_db is not None and row.margin_db <= LITTLE_MARGIN_DB,
        "latest_db": hundredths(worst.latest_db),
        "is_dark": worst.latest_db == math.inf,
    }


def _points(values: list[tuple[int, float]]) -> list[tuple[int, float | str | None]]:
    return [(ts, "dark" if value == math.inf else hundredths(value)) for ts, value in values]
