"""One episode of one line as grouping sees it: where the line is, and when the cause must have acted."""

import math
from datetime import datetime
from typing import NamedTuple

import msgspec

from npfocus_worker.grouping.constants import (
    DAY_SECONDS,
    DEFAULT_POLL_SECONDS,
    SHORTEST_POLL_SECONDS,
    SLOW_POLLS,
    TOGETHER_POLLS,
)
from npfocus_worker.grouping.fleet import Place
from npfocus_worker.records.incident import Episode, Incident

_OUTAGES = ("dark", "no_data")


class Span(NamedTuple):
    """A stretch of the readings' time, in Unix seconds."""

    start: float
    end: float


class Member(msgspec.Struct, eq=False, gc=False):
    record: Incident
    """The line's latest record of this episode."""
    episode: Episode
    place: Place
    poll: float = 0
    start: float = 0
    """A poll before the first bad reading."""
    end: float = math.inf
    """The last bad reading, once there has been one."""
    is_loss: bool = False
    """Whether the line has light, but a worse signal. Any other trouble is an outage."""

    def __post_init__(self) -> None:
        self.take(self.record, self.episode)

    def take(self, record: Incident, episode: Episode) -> None:
        self.record, self.episode, self.is_loss = record, episode, episode.kind not in _OUTAGES
        self.poll = poll = poll_seconds(record)
        self.start = unix_seconds(episode.began_at) - poll
        if episode.ended_at:
            self.end = max(unix_seconds(episode.ended_at) - poll, self.start + 1)

    @property
    def is_open(self) -> bool:
        return self.episode.ended_at is None

    @property
    def is_out(self) -> bool:
        """Whether the line is dark or silent now. One with a stuck value still answers."""
        return self.is_open and self.is_outage

    @property
    def is_outage(self) -> bool:
        return not self.is_loss and self.episode.cause != "stuck"

    @property
    def is_flapping(self) -> bool:
        """Whether the line expects this trouble again. A critical one must have come three times for that."""
        if self.record.status == "resolved":
            return False
        return self.episode.number > (2 if self.episode.severity == "critical" else 1)

    @property
    def has_faded(self) -> bool:
        """A loss that came and went without a step, as ice does, has probably not been repaired."""
        return self.episode.faded and self.episode.onset == "gradual"

    @property
    def was_noticed_late(self) -> bool:
        """A loss that is so slight or so slow is rare on a line by itself."""
        return unix_seconds(self.episode.opened_at) - self.start > SLOW_POLLS * self.poll

    def span(self, seconds: float) -> Span:
        """The first so many seconds of the trouble, or all of it if it was shorter."""
        return Span(self.start, min(self.start + seconds, self.end))

    def sudden_span(self) -> Span:
        """When a sudden fault must have struck to have caused it."""
        return self.span(TOGETHER_POLLS * self.poll)

    def gradual_span(self) -> Span:
        """When a gradual cause was at work. That is vaguer for a loss that was noticed late."""
        noticed_at = unix_seconds(self.episode.opened_at)
        doubt = max(noticed_at - self.start, SLOW_POLLS * self.poll)
        return Span(self.start - doubt / 2, min(noticed_at + doubt, self.end))


def poll_seconds(record: Incident) -> float:
    poll = record.poll_seconds or DEFAULT_POLL_SECONDS
    if SHORTEST_POLL_SECONDS <= poll <= DAY_SECONDS:
        return poll
    return min(max(poll, SHORTEST_POLL_SECONDS), DAY_SECONDS)


def unix_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
