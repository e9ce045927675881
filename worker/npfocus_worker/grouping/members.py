"""One line's incident as grouping sees it: where the line is, and when the cause must have acted."""

import math
from datetime import datetime

import msgspec

from npfocus_worker.grouping.fleet import Place
from npfocus_worker.records.incident import Incident, decode_incident

TOGETHER_POLLS = 3.5
DEFAULT_POLL_SECONDS = 300.0
# Devices' clocks differ a little, so lines that are read more often are treated as if read this often.
SHORTEST_POLL_SECONDS = 5.0
LONGEST_POLL_SECONDS = 86_400.0
MATERIAL_LOSS_DB = 0.5


class Growth(msgspec.Struct, frozen=True, gc=False):
    """The time in which a loss was growing or coming back, in Unix seconds."""

    start: float
    end: float
    """Infinite while it is still coming back."""
    seconds: float
    """How long that has taken so far."""
    noticed_at: float


class Member(msgspec.Struct, eq=False, gc=False):
    record: Incident
    place: Place
    start: float
    end: float
    """A sudden fault must lie between `start` and `end` to have caused it. These are Unix seconds."""
    is_loss: bool
    outage_only: bool
    """It stands for the line's latest outage, and not for the older trouble in the same record."""
    follows_outage: bool
    """It is a loss that was noticed only after an outage of its line, such as one that a splice has left."""
    _growth: Growth | None = None

    @property
    def began_at(self) -> str:
        return (self.outage_only and self.record.dark_at) or self.record.began_at

    @property
    def growth(self) -> Growth:
        self._growth = self._growth or _growth_of(self)
        return self._growth


def member_of(
    record: Incident, place: Place, outage_only: bool = False, follows_outage: bool = False
) -> Member:
    """Its span starts a poll before the first bad reading, and ends no later than the last."""
    poll = poll_seconds(record)
    start = unix_seconds((outage_only and record.dark_at) or record.began_at) - poll
    end = start + TOGETHER_POLLS * poll
    if record.resolved_at:
        end = max(min(end, unix_seconds(record.resolved_at) - poll), start + 1)
    return Member(record, place, start, end, is_loss(record), outage_only, follows_outage)


def confirmed(record: Incident) -> Incident:
    """Lines that go dark together need no second reading to be critical."""
    if record.episode and record.episode.unconfirmed:
        return msgspec.structs.replace(record, severity="critical")
    return record


def is_loss(record: Incident) -> bool:
    """Whether its line has light, but a worse signal. Any other incident is an outage."""
    if record.kind == "flapping":
        return bool(record.loss_db) or record.limit_db is not None
    return record.kind in ("degraded", "noisy", "out_of_range")


def differs(before: Incident, after: Incident) -> bool:
    """Whether a person would care. A longer trace, or a slightly different loss, is no change."""
    return (before.status, before.kind, before.severity) != (after.status, after.kind, after.severity) or abs(
        (after.loss_db or 0) - (before.loss_db or 0)
    ) >= MATERIAL_LOSS_DB


def poll_seconds(record: Incident) -> float:
    poll = record.poll_seconds or DEFAULT_POLL_SECONDS
    if SHORTEST_POLL_SECONDS <= poll <= LONGEST_POLL_SECONDS:
        return poll
    return min(max(poll, SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS)


def unix_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def decode_checked(value: bytes) -> Incident:
    """Raises ValueError if a time is not one."""
    incident = decode_incident(value)
    for text in (
        incident.began_at,
        incident.opened_at,
        incident.updated_at,
        incident.dark_at,
        incident.resolved_at,
    ):
        if text is not None:
            unix_seconds(text)
    return incident


def with_short_trace(record: Incident) -> Incident:
    """Grouping needs only the points at which a loss reached a new height, and they take far less memory."""
    start_ms = 1000 * (unix_seconds(record.began_at) - poll_seconds(record))
    kept, greatest_least, greatest_most = [], -math.inf, -math.inf
    for point in record.trace if is_loss(record) else ():
        least, most = -math.inf if point[1] is None else point[1], math.inf if point[2] is None else point[2]
        if point[0] > start_ms and (least > greatest_least or most > greatest_most):
            kept.append(point)
            greatest_least, greatest_most = max(greatest_least, least), max(greatest_most, most)
    return msgspec.structs.replace(record, trace=tuple(kept))


def _growth_of(member: Member) -> Growth:
    record, start = member.record, member.start
    noticed_at = unix_seconds(record.opened_at)
    over_at = unix_seconds(record.resolved_at) - poll_seconds(record) if record.resolved_at else math.inf
    if record.kind == "flapping":
        known_end, end = unix_seconds(record.updated_at), over_at
    else:
        # The start of a slow change is only an estimate, so any time until it was noticed counts.
        known_end = end = max(noticed_at, start + 2 * _rise_seconds(record, start))
    known_end, end = (max(min(time, over_at), member.end) for time in (known_end, end))
    return Growth(start, end, known_end - start, noticed_at)


def _rise_seconds(record: Incident, start: float) -> float:
    """How long the loss took to reach two thirds of its worst, by its trace."""
    before, start_ms = record.level_before_db, 1000 * start
    levels = [least for time, least, _ in record.trace if time > start_ms and least is not None]
    if before is None or not levels:
        return 0
    level = before + 2 / 3 * (max(levels) - before)
    reached = (time for time, _, most in record.trace if time > start_ms and (most is None or most >= level))
    return next(reached, start_ms) / 1000 - start
