"""One episode of one line as grouping sees it: where the line is, and when the cause must have acted."""

import math
from datetime import datetime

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


class Member(msgspec.Struct, eq=False, gc=False):
    """Times are those of the readings, in Unix seconds."""

    line_id: str
    place: Place
    record: Incident
    """The line's latest record of this episode."""
    episode: Episode
    poll: float = 0
    start: float = 0
    """A poll before the first bad reading."""
    sudden_end: float = 0
    """A sudden fault must have struck between `start` and this to have caused it."""
    end: float = math.inf
    """The last bad reading, once there has been one."""
    is_loss: bool = False
    """Whether the line has light, but a worse signal."""
    is_outage: bool = False
    """Whether the line is dark or silent. One with a stuck value still answers."""

    def take(self, record: Incident, episode: Episode) -> None:
        self.record, self.episode = record, episode
        self.is_loss = episode.kind not in _OUTAGES
        self.is_outage = not self.is_loss and episode.cause != "stuck"
        self.poll = poll = poll_seconds(record)
        self.start = start = unix_seconds(episode.began_at) - poll
        self.sudden_end = start + TOGETHER_POLLS * poll
        if episode.ended_at:
            self.end = max(unix_seconds(episode.ended_at) - poll, start + 1)
            self.sudden_end = min(self.sudden_end, self.end)

    @property
    def is_open(self) -> bool:
        return self.episode.ended_at is None

    @property
    def is_out(self) -> bool:
        return self.is_outage and self.is_open

    @property
    def is_flapping(self) -> bool:
        """Whether the line expects this trouble again. A critical one must have come three times for that."""
        if self.record.status == "resolved":
            return False
        return self.episode.number > (2 if self.episode.severity == "critical" else 1)

    @property
    def was_noticed_late(self) -> bool:
        """A loss that is so slight or so slow is rare on a line by itself."""
        return unix_seconds(self.episode.opened_at) - self.start > SLOW_POLLS * self.poll

    def gradual_span(self) -> tuple[float, float]:
        """When a gradual cause was at work. That is vaguer for a loss that was noticed late."""
        noticed_at = unix_seconds(self.episode.opened_at)
        doubt = max(noticed_at - self.start, SLOW_POLLS * self.poll)
        return self.start - doubt / 2, min(noticed_at + doubt, self.end)


def poll_seconds(record: Incident) -> float:
    poll = record.poll_seconds or DEFAULT_POLL_SECONDS
    if SHORTEST_POLL_SECONDS <= poll <= DAY_SECONDS:
        return poll
    return min(max(poll, SHORTEST_POLL_SECONDS), DAY_SECONDS)


def unix_seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
