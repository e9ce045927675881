"""What the page asks for. It gets a hundred incidents at a time, so it stays quick however many there are."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter

from npfocus_worker.console.table import most_urgent_first
from npfocus_worker.grouping.grouping import Grouped
from npfocus_worker.paging.wording import outcome, what, where
from npfocus_worker.records.incident import GroupedIncident, Incident
from npfocus_worker.text import printable

ROWS = 100
LINES_LISTED = 200

Json = dict[str, object]


class Views:
    """Views of the incidents at one moment."""

    def __init__(self, found: Sequence[Grouped], latest_first: bool = False) -> None:
        self.found = found
        self._by_id = {grouped.incident.id: grouped for grouped in found}
        self._incidents = most_urgent_first(grouped.incident for grouped in found)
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

    def find(self, identity: str, line_id: str) -> Grouped | None:
        """The incident that has this id, or of which that line's incident with this id is a part."""
        whole = (grouped for grouped, member in self._of_line(line_id) if member.id == identity)
        return self._by_id.get(identity) or next(whole, None)

    def members_of(self, line_id: str) -> list[Incident]:
        return [member for _, member in self._of_line(line_id)]

    def _of_line(self, line_id: str) -> Iterator[tuple[Grouped, Incident]]:
        return ((each, member) for each in self.found for member in each.members if member.scope == line_id)

    @cached_property
    def _texts(self) -> list[str]:
        def text(each: GroupedIncident) -> str:
            facts = (each.id, each.scope, each.kind, each.severity, each.status, what(each))
            return printable(" ".join((*facts, *each.groups.values(), *each.line_ids))).casefold()

        return list(map(text, self._incidents))


def first_row(asked: int, rows: int) -> int:
    """The first row of the page that has the row asked for, or of the last page."""
    return max(min(asked, rows - 1), 0) // ROWS * ROWS


def detail(grouped: Grouped, member_id: str, search: str, whole: Callable[[Incident], Incident]) -> Json:
    """One incident and one of its lines: the one asked for, one that was searched for, or the worst.

    `whole` gives a line's record with all of its trace.
    """
    incident, words = grouped.incident, search.casefold().split()
    members = sorted(
        grouped.members,
        key=lambda member: (
            not _has_all(printable(member.scope).casefold(), words),
            member.status != "open",
            member.kind != incident.kind,
            -(member.loss_db or 0),
            len(member.scope),
        ),
    )
    chosen = whole(next((member for member in members if member.id == member_id), members[0]))
    return _row(incident) | {
        "groups": [list(map(printable, group)) for group in incident.groups.items()],
        "line_count": len(members),
        "lines": list(map(_line, members[:LINES_LISTED])),
        "line": _line(chosen)
        | {"line_id": chosen.scope}
        | {name: getattr(chosen, name) for name in _PLOTTED},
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
    return {"id": member.id, "name": printable(member.scope), "state": _state(member), "what": what(member)}
