"""What the console asks for. It gets a hundred incidents at a time, so it always stays quick."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Literal

from msgspec.structs import replace

from npfocus_worker.console.table import most_urgent_first
from npfocus_worker.paging.wording import outcome, what, where
from npfocus_worker.records.incident import GroupedIncident, Incident
from npfocus_worker.text import printable

ROWS = 100
LINES_LISTED = 200

Json = dict[str, object]
Episodes = Callable[[str], list[Incident]]
"""What gives some of a line's episodes."""


class Views:
    """Views of the incidents at one moment."""

    def __init__(self, found: Sequence[GroupedIncident], latest_first: bool = False) -> None:
        self.found = found
        self._incidents = most_urgent_first(found)
        if latest_first:
            self._incidents.sort(key=attrgetter("opened_at"), reverse=True)

    @cached_property
    def counts(self) -> dict[str, int]:
        still_open = [incident for incident in self._incidents if incident.status == "open"]
        severities = Counter(incident.severity for incident in still_open)
        return {
            "critical": severities["critical"],
            "warning": severities["warning"],
            "lines": sum(incident.lines_hit for incident in still_open),
            "resolved": len(self._incidents) - len(still_open),
        }

    def listing(self, search: str, first: int) -> Json:
        """The incidents that have every word of `search`."""
        matching, words = self._incidents, search.casefold().split()
        if words:
            matching = [i for i, text in zip(matching, self._texts, strict=True) if _has_all(text, words)]
        first = first_row(first, len(matching))
        rows = list(map(_row, matching[first : first + ROWS]))
        return {"matching": len(matching), "first": first, "step": ROWS, "rows": rows}

    @cached_property
    def _texts(self) -> list[str]:
        def text(each: GroupedIncident) -> str:
            facts = (each.id, each.scope, each.kind, each.severity, each.status, what(each))
            return printable(" ".join((*facts, *each.groups.values(), *each.line_ids))).casefold()

        return list(map(text, self._incidents))


def first_row(asked: int, rows: int) -> int:
    """The first row of the page that has the row asked for, or of the last page."""
    return max(min(asked, rows - 1), 0) // ROWS * ROWS


def detail(
    incident: GroupedIncident, line_id: str, search: str, still_open: Episodes, ended: Episodes
) -> Json:
    """One incident and one of its lines: the one asked for, one that was searched for, or the worst.

    Only that line's ended episodes are looked up, since each lookup reads from Kafka.
    """
    words, over = search.casefold().split(), set(incident.ended_line_ids)

    line_ids = () if incident.kind == "not_watching" else incident.line_ids

    def is_open(line_id: str) -> bool:
        return incident.status == "open" and line_id not in over

    def own(line_id: str, records: list[Incident]) -> Incident:
        """The line's episode in this incident, or else what the incident itself says of the line."""
        within = [each for each in records if incident.opened_at <= each.opened_at <= incident.updated_at]
        if within:
            return max(within, key=lambda each: (each.kind in incident.kinds, each.opened_at))
        fields = {name: getattr(incident, name) for name in Incident.__struct_fields__}
        status: Literal["open", "resolved"] = "open" if is_open(line_id) else "resolved"
        return replace(Incident(**fields), scope=line_id, line_ids=(line_id,), status=status)

    members = sorted(
        (own(each, still_open(each) if is_open(each) else []) for each in line_ids),
        key=lambda member: (
            not _has_all(printable(member.scope).casefold(), words),
            member.status != "open",
            member.kind != incident.kind,
            -(member.loss_db or 0),
            len(member.scope),
        ),
    )
    chosen = next((member for member in members if member.scope == line_id), members[0] if members else None)
    if chosen and not chosen.trace and chosen not in still_open(chosen.scope):
        chosen = own(chosen.scope, ended(chosen.scope))
    return _row(incident) | {
        "groups": [list(map(printable, group)) for group in incident.groups.items()],
        "line_count": incident.line_count,
        "lines": list(map(_line, members[:LINES_LISTED])),
        "line": chosen and _line(chosen) | {name: getattr(chosen, name) for name in _PLOTTED},
    }


def incidents_of_line(records: Iterable[Incident]) -> list[Json]:
    """Of the records of one incident, the last counts. Open incidents are first, and then the latest."""
    latest = {record.id: record for record in records}.values()
    ordered = sorted(latest, key=lambda each: (each.status == "open", each.began_at), reverse=True)
    return [_line(each) | _times(each) | {"outcome": outcome(each)} for each in ordered[:ROWS]]


_PLOTTED = ("kind", "trace", "level_before_db", "began_at", "updated_at", "resolved_at", "poll_seconds")


def _has_all(text: str, words: list[str]) -> bool:
    return all(word in text for word in words)


def _state(incident: Incident) -> str:
    return incident.severity if incident.status == "open" else "resolved"


def _row(incident: GroupedIncident) -> Json:
    return {
        "id": incident.id,
        "state": _state(incident),
        "outcome": outcome(incident),
        "where": printable(where(incident)),
        "what": what(incident),
        "scope": incident.scope,
    } | _times(incident)


def _times(incident: Incident) -> Json:
    return {name: getattr(incident, name) for name in ("began_at", "opened_at", "resolved_at")}


def _line(member: Incident) -> Json:
    names = {"id": member.id, "line_id": member.scope, "name": printable(member.scope)}
    return names | {"state": _state(member), "what": what(member)}
