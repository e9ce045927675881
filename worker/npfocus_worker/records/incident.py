"""An incident: what is wrong with one line, as JSON on the incidents topic, or with a group of lines."""

import hashlib
import zlib
from itertools import accumulate, takewhile
from typing import Literal

import msgspec
from msgspec.structs import replace

from npfocus_worker.records.cloud_events import cloud_event_headers

SCHEMA_VERSION = 1
LineKind = Literal["degraded", "noisy", "flapping", "dark", "no_data", "out_of_range"]
IncidentKind = Literal[LineKind, "not_watching"]
Severity = Literal["warning", "critical"]
Cause = Literal["stuck", "clock", "workers", "readings", "max_lines", "grouping", "fibre", "one_direction"]
Onset = Literal["sudden", "gradual", "repair", "ageing"]
Resolution = Literal[
    "recovered", "restored", "accepted", "expired", "merged", "off", "reset", "retired", "renamed"
]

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
    renamed_from: str | None = None
    """The id that the line had when the episode began, if it has been renamed since."""

    @property
    def has_faded(self) -> bool:
        """Whether the loss both came and went without a step, as ice does."""
        return self.faded and self.onset == "gradual"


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
    """With `no_data`, why readings that still come are of no use. With `not_watching`, what has stopped.

    For other trouble on circuits, whether both directions have it.
    """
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
    """The incident's latest. It is None for a group, and in records from before there were episodes."""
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
    `dark_at`, `level_before_db` and `trace` are empty. Once it has resolved they are the worst that it has
    been, and it never changes again.
    """

    kinds: dict[IncidentKind, int]
    """How many lines have each kind of trouble. While it is open, only those that still have it count."""
    scope_lines: int | None
    """How many lines the scope has. It is None for `not_watching`."""
    groups: dict[str, str]
    """The groups that the scope lies in, such as {"path_1": "olt9", "cable": "C7"}."""
    merged_into: str | None = None
    """The id of the larger incident that this one has turned out to be part of."""
    may_be_off: bool = False
    """It may be only a subscriber's terminal that is switched off, so it is a warning and notifies nobody."""
    fibres_hit: int = 0
    """How many fibres have its kind of trouble. All the lines of a circuit or a subscriber are one fibre."""
    was_critical: bool = False
    """Whether it is critical, or has been."""
    worsened_at: str | None = None
    """When a step last gave one of its lines a critical loss."""
    ended_line_ids: tuple[str, ...] = ()
    """While it is open, the lines whose trouble has ended."""
    endings: dict[Resolution, int] = {}
    """How many lines' trouble has ended in each way."""
    line_ids_omitted: int = 0
    """How many more lines it has than there was room for in `line_ids`."""

    @property
    def lines_hit(self) -> int:
        return sum(self.kinds.values())

    @property
    def line_count(self) -> int:
        return len(self.line_ids) + self.line_ids_omitted

    def with_lines_in(self, room: int) -> "GroupedIncident":
        """The incident with as many of its lines as take up less than so many bytes of JSON."""
        ended = set(self.ended_line_ids)
        sizes = accumulate(
            (len(msgspec.json.encode(each)) + 1) * (1 + (each in ended)) for each in self.line_ids
        )
        listed = self.line_ids[: sum(1 for _ in takewhile(lambda size: size < room, sizes))]
        return replace(
            self,
            line_ids=listed,
            ended_line_ids=tuple(filter(ended.__contains__, listed)),
            line_ids_omitted=self.line_count - len(listed),
        )

    @property
    def is_listed(self) -> bool:
        """One that was merged is shown as the larger one, unless it had paged under its own id."""
        return self.merged_into is None or self.was_critical

    @property
    def notifies(self) -> bool:
        """A line that has been dark for one reading is listed, but nobody is told yet."""
        return not (self.may_be_off or (self.episode and self.episode.unconfirmed))


decode_grouped = msgspec.json.Decoder(GroupedIncident).decode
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


def record_of(episode: Episode, record: Incident) -> Incident:
    """An episode of the record's line, as if it were an incident of its own."""
    is_own = record.episode is None or record.episode.id == episode.id
    details = (
        {} if is_own else {"level_before_db": None, "total_loss_db": None, "limit_db": None, "trace": ()}
    )
    return replace(
        record,
        id=episode.id,
        kind="flapping" if episode.flapping else episode.kind,
        status="resolved" if episode.ended_at else "open",
        severity=episode.severity,
        began_at=episode.began_at,
        opened_at=episode.opened_at,
        dark_at=None,
        resolved_at=episode.ended_at,
        resolution=episode.resolution,
        cause=episode.cause,
        loss_db=episode.loss_db,
        episode=episode,
        other_episodes=(),
        **details,
    )


def renamed_id(identity: str) -> str:
    """The id under which an incident or an episode goes on when its line is renamed."""
    return incident_id("renamed", identity)


def incident_id(*parts: object) -> str:
    return hashlib.sha256(" ".join(map(str, ("incident", *parts))).encode()).hexdigest()[:32]
