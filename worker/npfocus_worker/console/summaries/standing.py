"""The one state that a line has in every view. It follows the latest reading, before any incident does.

A line that reads as it did before its fault is "mended" at once, although its incident stays open until
several readings have shown that. One that comes back from an outage with a loss is "degraded".
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from npfocus_worker.paging.wording import KIND_WORDS
from npfocus_worker.records.incident import GroupedIncident
from npfocus_worker.records.summary import LineSummary

Tone = Literal["critical", "warning", "mended", "idle", "healthy"]
Rank = tuple[int, float, float]

# A reading is back if it is within half the line's learnt range of its old level, kept between these two.
_LEAST_LEEWAY_DB, _MOST_LEEWAY_DB = 0.15, 0.5
_ORDER: dict[Tone, int] = {"critical": 0, "warning": 1, "mended": 2, "idle": 3, "healthy": 3}
_WITHOUT_INCIDENT: dict[str, tuple[Tone, str]] = {
    "watching": ("healthy", "healthy"),
    "probation": ("idle", "learning"),
    "dark": ("idle", "no light"),
    "silent": ("idle", "silent"),
    "off": ("idle", "switched off"),
}
# One reading can show that trouble of these kinds has gone.
_SEEN_AT_ONCE = {"dark", "degraded", "out_of_range"}


class Trouble(NamedTuple):
    """What the incidents say of a line that has one."""

    level_before_db: float | None = None
    incidents: Sequence[GroupedIncident] = ()


class Standing(NamedTuple):
    tone: Tone
    words: str
    loss_db: float | None
    """While the line has an incident, this is the latest reading's, against `level_before_db`."""
    level_before_db: float | None
    margin_db: float | None
    rank: Rank
    """Sorts by incident, then by loss, and then by margin. No light is the greatest loss."""


def standing_of(summary: LineSummary, state: str, trouble: Trouble | None = None) -> Standing:
    before = _level_before(summary, trouble) if summary.kind else None
    loss, room = summary.loss_db, margin(summary)
    if before is not None and math.isfinite(summary.latest_db) and state != "silent":
        loss = _remaining(summary, before)
    incident = (
        next((each for each in trouble.incidents if summary.kind in each.kinds), None) if trouble else None
    )
    tone, words = _state(summary, state, incident, loss, room)
    worst = max(loss or 0, 0 if tone == "mended" else _aged(summary))
    worst = math.inf if summary.kind and words.startswith("no light") else worst
    return Standing(
        tone, words, loss, before, room, (_ORDER[tone], -worst, math.inf if room is None else room)
    )


def margin(summary: LineSummary) -> float | None:
    """How far the latest reading is inside the nearer of the line's limits. It is negative outside them."""
    level = summary.latest_db if math.isfinite(summary.latest_db) else summary.level_db
    low, high = summary.min_db, summary.max_db
    if level is None or (low is None and high is None):
        return None
    return min(math.inf if high is None else high - level, math.inf if low is None else level - low)


def _state(
    summary: LineSummary, state: str, incident: GroupedIncident | None, loss: float | None, room: float | None
) -> tuple[Tone, str]:
    if summary.kind is None or summary.severity is None or state == "off":
        return _WITHOUT_INCIDENT[state]
    # Only the grouping knows of subscribers, and of lines that went dark or silent together.
    severity = incident.severity if incident and summary.kind in ("dark", "no_data") else summary.severity
    if summary.latest_db == math.inf:
        return severity, "no light, perhaps switched off" if incident and incident.may_be_off else "no light"
    if summary.kind in _SEEN_AT_ONCE and math.isfinite(summary.latest_db) and state != "silent":
        if room is not None and room < 0:
            return severity, KIND_WORDS["out_of_range"]
        if loss == 0:
            return "mended", "mended"
        return severity, KIND_WORDS["degraded"]
    return severity, "no light" if summary.kind == "dark" else KIND_WORDS.get(summary.kind, summary.kind)


def _level_before(summary: LineSummary, trouble: Trouble | None) -> float | None:
    if trouble and trouble.level_before_db is not None:
        return trouble.level_before_db
    if summary.level_db is None:
        return summary.reference_db
    return summary.level_db - (summary.loss_db or 0)


def _remaining(summary: LineSummary, before: float) -> float:
    """A slight loss is not mended by one reading that noise has moved, unless most of it has gone."""
    leeway = min(max(_range(summary) / 2, _LEAST_LEEWAY_DB), _MOST_LEEWAY_DB)
    if summary.loss_db:
        leeway = min(leeway, summary.loss_db / 3)
    return loss if (loss := summary.latest_db - before) > leeway else 0.0


def _aged(summary: LineSummary) -> float:
    """The total loss, unless it is no more than the line wanders by."""
    total = summary.total_loss_db or 0
    return total if total > _range(summary) else 0


def _range(summary: LineSummary) -> float:
    return (summary.high_db or 0) - (summary.low_db or 0)
