"""What a forwarder has told its destination of each incident, and how that is kept on the offsets topic."""

from collections.abc import Mapping
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from npfocus_worker.paging.delivery.destination import BODY_BYTES
from npfocus_worker.paging.news import Event, Told
from npfocus_worker.records.incident import GroupedIncident

FORMAT_VERSION = 2


class Notice(msgspec.Struct, eq=False, kw_only=True):
    """Times are Unix seconds by the forwarder's clock."""

    version: int = FORMAT_VERSION
    incident: GroupedIncident
    """As it last was while it was open."""
    heard_at: float
    """When that was read."""
    told: Told
    stages: list[dict[str, str]]
    """Alertmanager's labels for its opening, and for each escalation."""
    stages_delivered: int = 0
    end: GroupedIncident | None = None
    ended_at: float | None = None
    end_delivered: bool = False

    @property
    def event(self) -> Event | None:
        """The next to deliver. Escalations that came before a delivery are part of it."""
        if self.stages_delivered < len(self.stages):
            return "escalated" if self.stages_delivered else "opened"
        return "resolved" if self.end and not self.end_delivered else None

    def note_delivered(self) -> None:
        self.end_delivered |= self.event == "resolved"
        self.stages_delivered = len(self.stages)


def key_prefix(group: str) -> bytes:
    """An incident's id follows it."""
    return f"{group} notice ".encode()


def encode(notice: Notice) -> bytes:
    """It keeps only as many of the incident's lines as one request has room for."""
    incident = notice.incident.with_lines_in(BODY_BYTES)
    end = notice.end.with_lines_in(BODY_BYTES) if notice.end else None
    return msgspec.json.encode(replace(notice, incident=incident, end=end))


def decode(records: Mapping[bytes, bytes], group: str) -> list[Notice]:
    notices, prefix = [], key_prefix(group)
    for key, value in records.items():
        if key.startswith(prefix):
            with suppress(msgspec.DecodeError):
                notices.append(msgspec.json.decode(value, type=Notice))
    return notices
