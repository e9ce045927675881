"""An incident: what is wrong with one line, as JSON on the incidents topic, or with a group of lines."""

import hashlib
import zlib
from typing import Literal

import msgspec

from npfocus_worker.records.cloud_events import cloud_event_headers

SCHEMA_VERSION = 1
IncidentKind = Literal["degraded", "noisy", "flapping", "dark", "no_data", "out_of_range"]
Severity = Literal["warning", "critical"]
Cause = Literal["stuck"]
Resolution = Literal["recovered", "accepted", "expired", "merged", "off", "reset", "retired"]

TracePoint = tuple[int, float | None, float | None]
"""When a stretch of readings began, in Unix milliseconds, and its least and greatest attenuation.

The greatest is None if the line was dark at some time in the stretch, and the least if it was throughout.
"""


class Incident(msgspec.Struct, frozen=True, kw_only=True):
    schema_version: int = SCHEMA_VERSION
    id: str
    kind: IncidentKind
    status: Literal["open", "resolved"]
    severity: Severity
    scope: str
    """The line's id, or the smallest group that explains all of `line_ids`."""
    line_ids: tuple[str, ...]
    began_at: str
    """The estimated start of the trouble, which is no later than `opened_at`."""
    opened_at: str
    updated_at: str
    dark_at: str | None = None
    """When the line last lost its light, if the incident had begun before that."""
    resolved_at: str | None = None
    resolution: Resolution | None = None
    cause: Cause | None = None
    """With `no_data`, "stuck" says that readings still come, but repeat one value. Otherwise it is None."""
    loss_db: float | None = None
    """The whole extra loss against `level_before_db`. For flapping, and once it has recovered, the worst."""
    level_before_db: float | None = None
    limit_db: float | None = None
    """The limit that the line went outside, if it did."""
    poll_seconds: float | None = None
    """How often the line is read, if that is known."""
    trace: tuple[TracePoint, ...] = ()
    """The line's readings from shortly before the incident until `updated_at`, thinned for a plot."""

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    def headers(self) -> list[tuple[str, bytes]]:
        """Consumers may drop an event whose id they have seen, so each record has an id of its own."""
        event_id = f"{self.id}-{zlib.crc32(self.to_json()):08x}"
        return cloud_event_headers(event_id, f"npfocus.incident.{self.kind}", self.updated_at)


class GroupedIncident(Incident, frozen=True, kw_only=True):
    """An incident as people see it, whether it has one line or many.

    With many, the kind, the severity and the loss are the worst among the lines in `kinds`, and
    `dark_at`, `cause`, `level_before_db` and `trace` are empty.
    """

    kinds: dict[IncidentKind, int]
    """How many lines have each kind of trouble. While the incident is open, repaired lines do not count."""
    scope_lines: int | None
    """How many lines the scope has, if that is known."""
    groups: dict[str, str]
    """The groups that the scope lies in, such as {"path_1": "olt9", "cable": "C7"}."""
    merged_into: str | None = None
    """The id of the larger incident that this one has turned out to be part of."""
    may_be_off: bool = False
    """It may be only subscribers' terminals that are switched off, so it is a warning and notifies nobody."""

    @property
    def lines_hit(self) -> int:
        return sum(self.kinds.values())


decode_incident = msgspec.json.Decoder(Incident).decode


def incident_id(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, ("incident", *parts))).encode()).hexdigest()[:32]
