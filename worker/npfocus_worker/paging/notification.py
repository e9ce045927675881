"""What a notice has yet to deliver, in its forms for a webhook and for Alertmanager."""

from collections.abc import Iterator
from itertools import filterfalse, islice
from typing import NamedTuple
from urllib.parse import urlencode

import msgspec

from npfocus_worker.display.text import printable, shortened
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.paging.delivery.destination import BODY_BYTES, AlertState, CloudEvent
from npfocus_worker.paging.notices import Notice
from npfocus_worker.paging.wording import summary
from npfocus_worker.records.incident import GroupedIncident, incident_id

_LINES_LISTED = 10
_ANNOTATIONS = (
    "kind",
    "cause",
    "began_at",
    "lines_hit",
    "scope_lines",
    "loss_db",
    "resolution",
    "merged_into",
)
_SCOPE_LENGTH = 1024


class Notification(NamedTuple):
    """It gives the notice as that is at each attempt, so one that has waited is never out of date."""

    notice: Notice
    console_url: str | None

    def __str__(self) -> str:
        return printable(summary(self.incident))

    @property
    def must_arrive(self) -> bool:
        return self.notice.event is not None

    @property
    def subject(self) -> str:
        return self.notice.incident.id

    @property
    def incident(self) -> GroupedIncident:
        """An incident that has resolved is first delivered as it was while open, if that is still to do."""
        notice = self.notice
        return notice.end if notice.end and notice.event in ("resolved", None) else notice.incident

    @property
    def link(self) -> str:
        """The time tells the console where in the history to look."""
        incident = self.incident
        identity = incident.merged_into or incident.id
        query = urlencode({"incident": identity, "scope": incident.scope[:256], "at": incident.began_at})
        return f"{self.console_url}#{query}" if self.console_url else ""

    def cloud_event(self) -> CloudEvent | None:
        notice, incident = self.notice, self.incident
        if (event := notice.event) is None:
            return None
        news_at = incident.updated_at if event == "resolved" else notice.told.updated_at
        headers = {
            "ce-specversion": "1.0",
            "ce-id": incident_id(incident.id, event, len(notice.stages), news_at),
            "ce-source": "npfocus",
            "ce-type": f"npfocus.incident.{event}",
            "ce-subject": incident.id,
            "ce-time": incident.updated_at,
            "content-type": "application/json",
        }
        return CloudEvent(headers, self._body())

    def alert_states(self, sent_at: float) -> Iterator[AlertState]:
        """Labels are an alert's identity, so they are fixed when it starts, and the figures are annotations.

        An escalation must be routed and silenced afresh. It starts another alert, and all fire to the end.
        """
        incident = self.incident
        lines = list(
            islice(filterfalse(set(incident.ended_line_ids).__contains__, incident.line_ids), _LINES_LISTED)
        )
        others = incident.lines_hit - len(lines)
        annotations = {
            "summary": str(self),
            "lines": printable(", ".join(lines) + (f" and {others:,} more" if others > 0 else "")),
        } | {name: str(value) for name in _ANNOTATIONS if (value := getattr(incident, name)) is not None}
        starts_at = unix_seconds(incident.opened_at)
        ends_at = self.notice.ended_at if incident is self.notice.end else None
        for labels in self.notice.stages:
            yield AlertState(labels, annotations, starts_at, ends_at, self.link, must_arrive=True)

    def _body(self) -> bytes:
        """The incident, with as many of its lines as there is room for."""
        incident = self.incident
        fields = msgspec.structs.asdict(incident) | {
            "line_ids": (),
            "ended_line_ids": (),
            "line_ids_omitted": incident.line_count,
            "summary": shortened(str(self), 2 * _SCOPE_LENGTH),
            "url": self.link or None,
        }
        if len(msgspec.json.encode(fields)) > BODY_BYTES // 2:
            fields |= {"scope": shortened(incident.scope, _SCOPE_LENGTH), "groups": {}, "trace": ()}
        listed = incident.with_lines_in(BODY_BYTES - len(msgspec.json.encode(fields)))
        return msgspec.json.encode(
            fields
            | {name: getattr(listed, name) for name in ("line_ids", "ended_line_ids", "line_ids_omitted")}
        )
