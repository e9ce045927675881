"""The console's views of incidents."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Literal

from msgspec.structs import replace

from npfocus_worker.console.search import Search
from npfocus_worker.console.summaries.standing import Standing
from npfocus_worker.console.table import most_urgent_first
from npfocus_worker.console.web.rows import ROWS, Json, first_row
from npfocus_worker.display.text import printable
from npfocus_worker.paging.wording import outcome, what, where
from npfocus_worker.records.incident import GroupedIncident, Incident

LINES_LISTED = 200
# The latest readings are worth a word if they show this much less loss than the incident does.
_EASED_DB = 0.5

Episodes = Callable[[str], list[Incident]]
"""What gives some of a line's episodes."""
Standings = Callable[[str], Standing | None]
"""What gives a line's state now, if its worker says that it has an incident."""


class Views:
    """Views of the incidents at one moment."""

    def __init__(self, found: Sequence[GroupedIncident]) -> None:
        self.found, self._incidents = found, most_urgent_first(found)

    @cached_property
    def open_incidents_of(self) -> dict[str, list[GroupedIncident]]:
        """Those that each line is still in, with the most urgent first."""
        found: dict[str, list[GroupedIncident]] = {}
        for incident in self._incidents:
            for line_id in _still_hit(incident):
                found.setdefault(line_id, []).append(incident)
        return found

    @cached_property
    def counts(self) -> dict[str, int]:
        still_open = [incident for incident in self._incidents if incident.status == "open"]
        severities = Counter(incident.severity for incident in still_open)
        unlisted = sum(
            max(each.lines_hit - len(_still_hit(each)), 0) for each in still_open if each.line_ids_omitted
        )
        return {
            "critical": severities["critical"],
            "warning": severities["warning"],
            "lines": len(self.open_incidents_of) + unlisted,
            "resolved": len(self._incidents) - len(still_open),
        }

    def listing(
        self, is_under: Callable[[str], bool] | None, search: Search, first: int, standings: Standings
    ) -> Json:
        """The incidents that have a line in some group, and that the search finds."""
        matching = self._incidents
        if search:
            texts = zip(matching, self._texts, strict=True)
            matching = [
                each
                for each, text in texts
                if search.finds(f"{text} {_by_latest_readings(each, standings)[1]}") or search.text == each.id
            ]
            matching.sort(key=lambda each: min(map(search.distance, (each.scope, *each.line_ids))))
        if is_under:
            matching = [each for each in matching if any(map(is_under, each.line_ids))]
        first = first_row(first, len(matching))
        rows = [_row(each, standings) for each in matching[first : first + ROWS]]
        return {"matching": len(matching), "first": first, "step": ROWS, "rows": rows}

    @cached_property
    def _texts(self) -> list[str]:
        def text(each: GroupedIncident) -> str:
            words = where(each), what(each), outcome(each), each.kind, each.severity, each.status
            groups = (f"{name}={value}" for name, value in each.groups.items())
            return printable(" ".join((*words, *groups, *each.line_ids)))

        return list(map(text, self._incidents))


def detail(
    incident: GroupedIncident,
    line_id: str,
    search: Search,
    still_open: Episodes,
    ended: Episodes,
    standings: Standings,
) -> Json:
    """One incident and one of its lines: the one asked for, or else one that was searched for, or the worst.

    Only that line's ended episodes are looked up, since each lookup reads from Kafka.
    """
    now = {each: standings(each) for each in _still_hit(incident)}

    def own(line_id: str, records: list[Incident]) -> Incident:
        """The line's episode in this incident, or else what the incident itself says of the line."""
        within = [each for each in records if incident.opened_at <= each.opened_at <= incident.updated_at]
        if within:
            return max(within, key=lambda each: (each.kind in incident.kinds, each.opened_at))
        fields = {name: getattr(incident, name) for name in Incident.__struct_fields__}
        status: Literal["open", "resolved"] = "open" if line_id in now else "resolved"
        return replace(Incident(**fields), scope=line_id, line_ids=(line_id,), status=status)

    def order(member: Incident) -> tuple[object, ...]:
        standing = now.get(member.scope)
        return (
            search.distance(member.scope),
            not search.finds(printable(member.scope)),
            member.status != "open",
            standing.rank[:2] if standing else (0, -(member.loss_db or 0)),
            len(member.scope),
        )

    line_ids = () if incident.kind == "not_watching" else incident.line_ids
    members = sorted((own(each, still_open(each) if each in now else []) for each in line_ids), key=order)
    chosen = next((member for member in members if member.scope == line_id or not line_id), None)
    if chosen and not chosen.trace and chosen not in still_open(chosen.scope):
        chosen = own(chosen.scope, ended(chosen.scope))
    return _row(incident, standings) | {
        "groups": [
            [name, value, printable(name), printable(value)] for name, value in incident.groups.items()
        ],
        "line_count": incident.line_count,
        "lines": [_line(member, now.get(member.scope)) for member in members[:LINES_LISTED]],
        "line": chosen
        and _line(chosen, now.get(chosen.scope)) | {name: getattr(chosen, name) for name in _PLOTTED},
    }


def incidents_of_line(records: Iterable[Incident]) -> list[Json]:
    """Of the records of one incident, the last counts. Open incidents are first, and then the latest."""
    latest = {record.id: record for record in records}.values()
    ordered = sorted(latest, key=lambda each: (each.status == "open", each.began_at), reverse=True)
    return [_line(each, None) | _times(each) | {"outcome": outcome(each)} for each in ordered[:ROWS]]


_PLOTTED = ("kind", "trace", "level_before_db", "began_at", "updated_at", "resolved_at", "poll_seconds")


def _still_hit(incident: GroupedIncident) -> list[str]:
    if incident.status != "open" or incident.kind == "not_watching":
        return []
    ended = set(incident.ended_line_ids)
    return [line_id for line_id in incident.line_ids if line_id not in ended]


def _state(incident: Incident) -> str:
    return incident.severity if incident.status == "open" else "resolved"


def _row(incident: GroupedIncident, standings: Standings) -> Json:
    is_mended, latest = _by_latest_readings(incident, standings)
    return {
        "id": incident.id,
        "state": "mended" if is_mended else _state(incident),
        "severity": incident.severity,
        "outcome": outcome(incident),
        "where": printable(where(incident)),
        "what": what(incident),
        "latest": latest,
        "scope": incident.scope,
    } | _times(incident)


def _by_latest_readings(incident: GroupedIncident, standings: Standings) -> tuple[bool, str]:
    """Whether all its lines are mended, and what they show that the incident does not say yet."""
    lines = list(filter(None, map(standings, _still_hit(incident))))
    mended = sum(each.tone == "mended" for each in lines)
    losses = [each.loss_db or 0 for each in lines if each.words == "degraded"]
    has_light_again = len(losses) + mended > incident.lines_hit - incident.kinds.get("dark", 0)
    has_eased = max(losses, default=0) < (incident.loss_db or 0) - _EASED_DB
    parts = [f"{mended:,} mended"] if mended else []
    if losses and (has_light_again or has_eased):
        parts.append(f"up to {max(losses):.1f} dB remains on {len(losses):,}")
    if incident.line_count == 1 and parts:
        parts = ["mended" if mended else f"{losses[0]:.1f} dB remains"]
    return 0 < mended == incident.lines_hit, ", ".join(parts)


def _times(incident: Incident) -> Json:
    return {name: getattr(incident, name) for name in ("began_at", "opened_at", "resolved_at")}


def _line(member: Incident, standing: Standing | None) -> Json:
    """A line that is still in the incident has the state that every view gives it."""
    names = {"id": member.id, "line_id": member.scope, "name": printable(member.scope)}
    if standing:
        tone, words = str(standing.tone), standing.words
    else:
        tone, words = _state(member), what(member) if member.status == "open" else "resolved"
    return names | {"state": tone, "severity": member.severity, "words": words, "what": what(member)}
