"""An incident: what is wrong with one line, as JSON on the incidents topic, or with a group of lines."""

import hashlib
import zlib
from typing import Literal

import msgspec

from npfocus_worker.records.cloud_events import cloud_event_headers

SCHEMA_VERSION = 1
IncidentKind = Literal["degraded", "noisy", "flapping", "dark", "no_data", "out_of_range"]
Severity = Literal["warning", "critical"]
Cause = Literal["stuck", "clock"]
Onset = Literal["sudden", "gradual", "repair", "ageing"]
Resolution = Literal["recovered", "restored", "accepted", "expired", "merged", "off", "reset", "retired"]

TracePoint = tuple[int, float | None, float | None]
"""When a stretch of readings began, in Unix milliseconds, and its least and greatest attenuation.

The greatest is None if the line was dark at some time in the stretch, and the least if it was throughout.
"""


class Episode(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """One unbroken stretch of one line's trouble.

    While it lasts, its kind, severity and loss are the present ones. Once it has ended, the severity and the
    loss are the worst, and it never changes again.
    """

    id: str
    """That of an incident's first episode is the incident's own."""
    number: int = 1
    """It is more than 1 if the same trouble has come back."""
    kind: IncidentKind
    """It is never `flapping`."""
    severity: Severity
    flapping: bool = False
    """The trouble keeps coming and going, and this is no worse and no longer than before."""
    began_at: str
    opened_at: str
    ended_at: str | None = None
    resolution: Resolution | None = None
    cause: Cause | None = None
    loss_db: float | None = None
    onset: Onset = "sudden"
    """A loss came in a step, or without one, or with the light after an outage, or by adding up for long."""
    unconfirmed: bool = False
    """The line has been dark for too few readings to be critical by itself."""
    worsened_at: str | None = None
    """When a step first made it critical, if it had been a warning until then."""
    faded: bool = False
    """The loss went away without a step, and so probably without a repair."""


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
    """With `no_data`, why readings that still come are of no use: they repeat one value, or are misdated."""
    loss_db: float | None = None
    """The whole extra loss against `level_before_db`. For flapping, and once it has recovered, the worst."""
    level_before_db: float | None = None
    total_loss_db: float | None = None
    """The loss against the line's reference, which includes what time has accepted."""
    limit_db: float | None = None
    """The limit that the line went outside, if it did."""
    poll_seconds: float | None = None
    """How often the line is read, if that is known."""
    trace: tuple[TracePoint, ...] = ()
    """The line's readings from shortly before the incident until `updated_at`, thinned for a plot."""
    episode: Episode | None = None
    """The incident's latest. It is None after grouping, and in records from before there were episodes."""
    other_episodes: tuple[Episode, ...] = ()
    """The open episodes of the line's other incidents."""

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


def episode_of(record: Incident) -> Episode:
    """A record that was stored before there were episodes stands for one."""
    if record.episode:
        return record.episode
    kind = record.kind
    if kind == "flapping":
        kind = "degraded" if record.loss_db or record.limit_db is not None else "dark"
    since = record.dark_at if kind == "dark" else None
    return Episode(
        id=record.id,
        kind=kind,
        severity=record.severity,
        flapping=record.kind == "flapping",
        began_at=since or record.began_at,
        opened_at=since or record.opened_at,
        ended_at=record.resolved_at,
        resolution=record.resolution,
        cause=record.cause,
        loss_db=record.loss_db,
        onset="sudden" if kind in ("dark", "no_data") else "gradual",
    )


def incident_id(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, ("incident", *parts))).encode()).hexdigest()[:32]
