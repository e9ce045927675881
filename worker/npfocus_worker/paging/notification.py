"""An event of an incident, and its forms for a webhook and for Alertmanager."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple
from urllib.parse import urlencode

import msgspec

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.paging.delivery.destination import BODY_BYTES, AlertState, CloudEvent
from npfocus_worker.paging.news import Event, Notice, Stage
from npfocus_worker.paging.wording import summary
from npfocus_worker.records.incident import GroupedIncident, incident_id
from npfocus_worker.text import printable, shortened

ALERT_NAME = "OpticalIncident"
_LINES_LISTED = 10
_ANNOTATIONS = ("kind", "began_at", "lines_hit", "scope_lines", "loss_db", "resolution", "merged_into")
_SCOPE_LENGTH = 1024


class Notification(NamedTuple):
    event: Event
    incident: GroupedIncident
    stages: Sequence[Stage]
    first_lines: Sequence[str]
    """A few of the lines that are in trouble, or of all the lines once it has resolved."""
    ended_at: float | None
    page_url: str | None

    def __str__(self) -> str:
        return printable(summary(self.incident))

    @property
    def subject(self) -> str:
        return self.incident.id

    @property
    def link(self) -> str:
        """The scope and the time let the page find an incident in the history, or else search for it."""
        incident = self.incident
        identity = incident.merged_into or incident.id
        query = urlencode({"incident": identity, "scope": incident.scope[:256], "at": incident.began_at})
        return f"{self.page_url}#{query}" if self.page_url else ""

    def cloud_event(self) -> CloudEvent:
        incident = self.incident
        headers = {
            "ce-specversion": "1.0",
            "ce-id": incident_id(incident.id, self.event, len(self.stages), incident.updated_at),
            "ce-source": "npfocus",
            "ce-type": f"npfocus.incident.{self.event}",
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
        others = incident.lines_hit - len(self.first_lines)
        annotations = {
            "summary": str(self),
            "lines": printable(", ".join(self.first_lines) + (f" and {others:,} more" if others > 0 else "")),
        } | {name: str(value) for name in _ANNOTATIONS if (value := getattr(incident, name)) is not None}
        starts_at = unix_seconds(incident.opened_at)
        for stage in self.stages:
            yield AlertState(_labels(incident.id, stage), annotations, starts_at, self.ended_at, self.link)

    def _body(self) -> bytes:
        """The incident, with as many of its lines as there is room for."""
        line_ids = self.incident.line_ids
        fields = msgspec.structs.asdict(self.incident) | {
            "line_ids": (),
            "line_ids_omitted": len(line_ids),
            "summary": shortened(str(self), 2 * _SCOPE_LENGTH),
            "url": self.link or None,
        }
        if len(msgspec.json.encode(fields)) > BODY_BYTES // 2:
            fields |= {"scope": shortened(self.incident.scope, _SCOPE_LENGTH), "groups": {}, "trace": ()}
        room = BODY_BYTES - len(msgspec.json.encode(fields))
        sizes = accumulate(len(msgspec.json.encode(line_id)) + 1 for line_id in line_ids[: room // 4])
        listed = bisect_left(list(sizes), room)
        return msgspec.json.encode(
            fields | {"line_ids": line_ids[:listed], "line_ids_omitted": len(line_ids) - listed}
        )


def notification_of(notice: Notice, page_url: str | None) -> Notification:
    incident = notice.incident
    hit = (member.scope for member in notice.members.values() if member.status == incident.status)
    lines = sorted(set(islice(hit, _LINES_LISTED))) or incident.line_ids[:_LINES_LISTED]
    return Notification(notice.event, incident, notice.stages, lines, notice.ended_at, page_url)


def _labels(incident_id: str, stage: Stage) -> dict[str, str]:
    labels = {
        "alertname": ALERT_NAME,
        "incident_id": incident_id,
        "severity": stage.severity,
        "kind": stage.kind,
        "scope": stage.scope,
    }
    if stage.escalation:
        labels["escalation"] = str(stage.escalation)
    for group in map(Group._make, stage.groups.items()):
        name = _label_name(group.name) if group.is_from_inventory else group.name
        while name in labels or (group.is_from_inventory and not Group(name, "").is_from_inventory):
            name = f"inventory_{name}"
        labels[name] = group.value
    return labels


def _label_name(column: str) -> str:
    """Older Alertmanagers allow only a-z, digits and underscores. Other letters become their codes."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", column.casefold()) if not unicodedata.combining(c)
    )
    plain = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    name = re.sub("[^a-z0-9]+", "_", plain).strip("_")
    return name if name[:1].isalpha() else f"inventory_{name}"
