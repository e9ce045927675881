"""The JSON views that the console's script asks for."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from npfocus_worker.console.open_episodes import OpenEpisodes
from npfocus_worker.console.search import Search
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.summaries.standing import Trouble
from npfocus_worker.console.web import links
from npfocus_worker.console.web.lines import LineViews, Troubles
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.rows import Json
from npfocus_worker.console.web.silence import silence_link
from npfocus_worker.console.web.survey import SurveyViews
from npfocus_worker.console.web.views import Standings, Views, detail, incidents_of_line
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
            "/survey.json": self._survey,
            "/finding.json": self._finding,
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

    def _troubles(self) -> Troubles:
        open_incidents_of = self._current().open_incidents_of

        def trouble(line_id: str) -> Trouble:
            """The level before is that of the line's oldest trouble, since an outage may follow a loss."""
            episodes = sorted(self._sources.episodes.of_line(line_id), key=lambda each: each.began_at)
            levels = (each.level_before_db for each in episodes if each.level_before_db is not None)
            return Trouble(next(levels, None), open_incidents_of.get(line_id, ()))

        return trouble

    def _standings(self) -> Standings:
        return partial(self._sources.lines.standing, troubles=self._troubles())

    def _surveyed(self) -> SurveyViews:
        if self._sources.knows_lines():
            self._sources.lines.survey.refresh()
        return self._sources.lines.survey

    def _listing(self, views: Views, query: Query) -> Json:
        is_under = self._sources.lines.places.is_under(under) if (under := query.get("under")) else None
        return views.listing(is_under, _search(query), _number(query, "first"), self._standings())

    def _status(self, _query: Query) -> Json:
        return self._sources.watching()._asdict() | {
            "counts": self._current().counts | {"findings": self._surveyed().count},
            "reaches_kafka": self._sources.reaches_kafka(),
        }

    def _incidents(self, query: Query) -> Json:
        views = self._current()
        listing = self._listing(views, query)
        return listing | {"counts": views.counts, "reaches_kafka": self._sources.reaches_kafka()}

    def _history(self, query: Query) -> Json:
        found = [each for each in self._past().last_days(_number(query, "days")) if each.is_listed]
        return self._listing(Views(found), query)

    def _incident(self, query: Query) -> Json | None:
        if not (
            incident := self._linked(query.get("incident", ""), query.get("scope", ""), query.get("at", ""))
        ):
            return None
        url, line_id, scope = self._sources.alertmanager_url, query.get("line", ""), query.get("scope", "")
        # A link to one line's incident goes on showing that line once the incident has become a group's.
        line_id = line_id or (scope if scope in incident.line_ids and incident.kind != "not_watching" else "")
        found = detail(
            incident, line_id, _search(query), self._sources.episodes.of_line, self._ended, self._standings()
        )
        chosen, now = found["line"], None
        if isinstance(chosen, dict) and chosen["state"] != "resolved":
            now = self._sources.lines.detail(chosen["line_id"], self._troubles())
        return found | {
            "silence": silence_link(url, incident) if url and incident.status == "open" else None,
            "now": now,
        }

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
        under, column = query.get("under", ""), query.get("by", "")
        return self._sources.lines.listing(
            under, column, _search(query), _number(query, "first"), self._troubles()
        )

    def _line(self, query: Query) -> Json | None:
        line_id = query.get("id", "")
        if (line := self._sources.lines.detail(line_id, self._troubles())) is None:
            return None
        try:
            past, problem = self._past().of_line(line_id), None
        except NpfocusError as error:
            past, problem = [], str(error)
        incidents = incidents_of_line([*past, *self._sources.episodes.of_line(line_id)])
        return line | {"incidents": incidents, "history_problem": problem}

    def _survey(self, query: Query) -> Json:
        return self._surveyed().listing(query.get("under", ""), _search(query), _number(query, "first"))

    def _finding(self, query: Query) -> Json | None:
        return self._sources.lines.survey.detail(query.get("finding", ""))


def _search(query: Query) -> Search:
    return Search(query.get("search", ""))


def _number(query: Query, name: str) -> int:
    text = query.get(name, "")
    return int(text[:9]) if text.isdecimal() else 0
