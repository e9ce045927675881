"""The JSON views that the page's script asks for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from npfocus_worker.console.summaries.watching import Watching
from npfocus_worker.console.web.lines import LineViews
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.silence import silence_link
from npfocus_worker.console.web.views import Json, Views, detail, incidents_of_line
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.clusters import Grouped
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.records.incident import Incident

Query = dict[str, str]


class NotReady(Exception):
    """The incidents topic is still being read."""


@dataclass(frozen=True)
class Sources:
    current: Callable[[], Sequence[Grouped] | None]
    """It gives None until the incidents topic has been read."""
    reaches_kafka: Callable[[], bool]
    watching: Callable[[], Watching]
    lines: LineViews
    past: Past
    alertmanager_url: str | None


class Routes:
    """A view raises NpfocusError if it needs the history, and that cannot be read."""

    def __init__(self, sources: Sources) -> None:
        self.by_path: dict[str, Callable[[Query], Json | None]] = {
            "/status.json": self._status,
            "/incidents.json": self._incidents,
            "/incident.json": self._incident,
            "/history.json": self._history,
            "/lines.json": self._lines,
            "/line.json": self._line,
        }
        self._sources, self._views = sources, Views(())

    def _current(self) -> Views:
        if (found := self._sources.current()) is None:
            raise NotReady
        if self._views.found is not found:
            self._views = Views(found)
        return self._views

    def _status(self, _query: Query) -> Json:
        return self._sources.watching()._asdict() | {
            "counts": self._current().counts,
            "reaches_kafka": self._sources.reaches_kafka(),
        }

    def _incidents(self, query: Query) -> Json:
        views = self._current()
        listing = views.listing(query.get("search", ""), _number(query, "first"))
        return listing | {"counts": views.counts, "reaches_kafka": self._sources.reaches_kafka()}

    def _history(self, query: Query) -> Json:
        found = self._sources.past.last_days(_number(query, "days"), self._current().found)
        listing = Views(found, latest_first=True).listing(query.get("search", ""), _number(query, "first"))
        return listing | {"history_problem": self._sources.past.problem}

    def _incident(self, query: Query) -> Json | None:
        views, identity, scope = self._current(), query.get("incident", ""), query.get("scope", "")
        current = views.find(identity, scope)
        grouped = current or (
            self._linked(identity, scope, query.get("at", "")) if identity and scope else None
        )
        if grouped is None:
            return None
        whole = (lambda member: member) if current else self._with_whole_trace
        url, incident = self._sources.alertmanager_url, grouped.incident
        silence = silence_link(url, incident) if url and incident.status == "open" else None
        return detail(grouped, query.get("line", identity), query.get("search", ""), whole) | {
            "silence": silence
        }

    def _linked(self, identity: str, scope: str, at: str) -> Grouped | None:
        began = None
        with suppress(ValueError, OverflowError):
            began = unix_seconds(at)
        return self._sources.past.linked(identity, scope, began, self._current().found)

    def _with_whole_trace(self, member: Incident) -> Incident:
        return next(
            (each for each in self._sources.past.of_line(member.scope) if each.id == member.id), member
        )

    def _lines(self, query: Query) -> Json:
        under, column, search = (query.get(name, "") for name in ("under", "by", "search"))
        return self._sources.lines.listing(under, column, search, _number(query, "first"))

    def _line(self, query: Query) -> Json | None:
        line_id = query.get("id", "")
        if (line := self._sources.lines.detail(line_id)) is None:
            return None
        try:
            past = self._sources.past.of_line(line_id) if self._sources.reaches_kafka() else []
            problem = self._sources.past.problem
        except NpfocusError as error:
            past, problem = [], str(error)
        incidents = incidents_of_line([*past, *self._current().members_of(line_id)])
        return line | {"incidents": incidents, "history_problem": problem}


def _number(query: Query, name: str) -> int:
    text = query.get(name, "")
    return int(text[:9]) if text.isdecimal() else 0
