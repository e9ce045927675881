"""The console's view of the survey. A survey takes a while, so a thread makes it, and makes it again."""

import logging
import threading
import time
from collections.abc import Sequence

from npfocus_worker.console.search import Search
from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.summaries.overview import Places
from npfocus_worker.console.survey.plots import plotted
from npfocus_worker.console.web.rows import ROWS, Json, first_row
from npfocus_worker.display.text import printable
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.survey.findings import Finding, Survey
from npfocus_worker.survey.history import History
from npfocus_worker.survey.surveyor import survey
from npfocus_worker.survey.wording import REASON_WORDS, overview, sentences

log = logging.getLogger(__name__)

# While someone is looking, a survey is made again after this long, or fifty times as long as it took.
FRESH_SECONDS, REST = 15, 50
LINES_LISTED = 200
# A question waits this long for the first survey.
_PATIENCE_SECONDS = 1


class SurveyViews:
    def __init__(
        self, summaries: Summaries, inventory: Inventory, subscribers: Sequence[str], places: Places
    ) -> None:
        self._summaries, self._inventory, self._subscribers, self._places = (
            summaries,
            inventory,
            subscribers,
            places,
        )
        self._survey: Survey | None = None
        self._note = "The survey is being made."
        self._due_at, self._lock, self._has_tried = 0.0, threading.Lock(), threading.Event()

    def refresh(self) -> None:
        """Begin another survey if one is due. Call this once the summaries have been read."""
        with self._lock:
            if time.monotonic() >= self._due_at:
                self._due_at = float("inf")
                threading.Thread(target=self._make, name="survey", daemon=True).start()
        self._has_tried.wait(_PATIENCE_SECONDS)

    @property
    def count(self) -> int | None:
        return self._survey and len(self._survey.findings)

    def listing(self, under: str, search: Search, first: int) -> Json:
        made = self._survey
        findings = made.findings if made else []
        if under:
            is_under = self._places.is_under(under)
            findings = [each for each in findings if any(map(is_under, each.line_ids))]
        if search:
            findings = [each for each in findings if search.finds(_text(each))]
            findings.sort(key=lambda each: search.distance(each.scope))
        first = first_row(first, len(findings))
        rows = list(map(_row, findings[first : first + ROWS]))
        return {"matching": len(findings), "first": first, "step": ROWS, "rows": rows, "note": self._note}

    def detail(self, scope: str) -> Json | None:
        made = self._survey
        if not (made and (finding := next((each for each in made.findings if each.scope == scope), None))):
            return None
        lines = [[line_id, printable(line_id)] for line_id in finding.line_ids[:LINES_LISTED]]
        return plotted(finding, made) | _row(finding) | {"lines": lines}

    def _make(self) -> None:
        started = time.monotonic()
        try:
            if lines := self._summaries.histories():
                self._survey = made = survey(History(lines), self._inventory, self._subscribers)
                self._note = f"{overview(made)} {made.caveat or ''}".strip()
            else:
                self._survey, self._note = None, "No worker has reported any line."
        except Exception:
            log.exception("the survey failed")
            self._survey, self._note = None, "The survey failed. The log says why."
        finally:
            self._due_at = time.monotonic() + max(FRESH_SECONDS, REST * (time.monotonic() - started))
            self._has_tried.set()


def _reasons(finding: Finding) -> str:
    return ", ".join(REASON_WORDS[reason] for reason in finding.reasons)


def _text(finding: Finding) -> str:
    return printable(" ".join((finding.scope, _reasons(finding), *sentences(finding), *finding.line_ids)))


def _row(finding: Finding) -> Json:
    fields = {name: getattr(finding, name) for name in ("scope", "loss_db", "margin_db", "since")}
    return fields | {
        "label": printable(finding.scope),
        "line_count": len(finding.line_ids),
        "why": _reasons(finding),
        "has_little_margin": "little_margin" in finding.reasons,
    }
