"""The JSON views that the console's script asks for."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from npfocus_worker.console.open_episodes import OpenEpisodes
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.web import links
from npfocus_worker.console.web.lines import LineViews
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.silence import silence_link
from npfocus_worker.console.web.views import Json, Views, detail, incidents_of_line
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.paging.watching import Watching
from npfocus_worker.records.incident import GroupedIncident, Incident

Query = dict[str, str]


class NotReady(Exception):
    """The incidents are still being read."""


@dataclass(frozen=True)
class Sources:
    shown: Callable[[], Shown | None]
    """It gives None until the incidents have been read."""
    reaches_kafka: Callable[[], bool]
    watching: Callable[[], Watching]
    episodes: OpenEpisodes
    lines: LineViews
    past: Past
    alertmanager_url: str | None
    knows_lines: Callable[[], bool] = lambda: True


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

    def gauges(self) -> bytes:
        """A scrape fails while the lines are unknown, since figures that are missing or old would mislead."""
        if not self._sources.knows_lines():
            raise NpfocusError("the lines' summaries have not been read from Kafka.")
        return self._sources.lines.gauges()

    def _shown(self) -> Shown:
        if (shown := self._sources.shown()) is None:
            raise NotReady
        return shown

    def _current(self) -> Views:
        if self._views.found is not (found := self._shown().incidents()):
            self._views = Views(found)
        return self._views

    def _past(self) -> Past:
        if not self._sources.reaches_kafka():
            raise NpfocusError("the history is in Kafka, which is out of reach.")
        return self._sources.past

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
        found = [each for each in self._past().last_days(_number(query, "days")) if each.is_listed]
        return Views(found, latest_first=True).listing(query.get("search", ""), _number(query, "first"))

    def _incident(self, query: Query) -> Json | None:
        if not (
            incident := self._linked(query.get("incident", ""), query.get("scope", ""), query.get("at", ""))
        ):
            return None
        url, line_id = self._sources.alertmanager_url, query.get("line") or query.get("scope", "")
        silence = silence_link(url, incident) if url and incident.status == "open" else None
        found = detail(
            incident, line_id, query.get("search", ""), self._sources.episodes.of_line, self._ended
        )
        return found | {"silence": silence}

    def _linked(self, identity: str, scope: str, at: str) -> GroupedIncident | None:
        current = self._shown().by_id()
        if found := links.by_id(current, identity):
            return found
        with suppress(ValueError, OverflowError):
            began = unix_seconds(at)
            known = {each.id: each for each in self._past().since(began)} | current
            return links.by_id(known, identity) or links.by_place(known, scope, began)
        return None

    def _ended(self, line_id: str) -> list[Incident]:
        """A view that has no line's past is still worth showing."""
        with suppress(NpfocusError):
            return self._past().of_line(line_id)
        return []

    def _lines(self, query: Query) -> Json:
        under, column, search = (query.get(name, "") for name in ("under", "by", "search"))
        return self._sources.lines.listing(under, column, search, _number(query, "first"))

    def _line(self, query: Query) -> Json | None:
        line_id = query.get("id", "")
        if (line := self._sources.lines.detail(line_id)) is None:
            return None
        try:
            past, problem = self._past().of_line(line_id), None
        except NpfocusError as error:
            past, problem = [], str(error)
        incidents = incidents_of_line([*past, *self._sources.episodes.of_line(line_id)])
        return line | {"incidents": incidents, "history_problem": problem}


def _number(query: Query, name: str) -> int:
    text = query.get(name, "")
    return int(text[:9]) if text.isdecimal() else 0
