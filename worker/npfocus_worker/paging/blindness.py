"""When npfocus pages for its own blindness, as a `not_watching` incident. Times are Unix milliseconds."""

from collections.abc import Collection

import msgspec
from msgspec.structs import replace

from npfocus_worker.paging.watching import READINGS_STOPPED_MS, judge
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import Cause, GroupedIncident, incident_id
from npfocus_worker.records.summary import Heartbeat

# Workers may be away for this long, as in a restart or an upgrade, before anybody is paged.
WORKERS_AWAY_MS = 180_000
# Any cause must also have been seen for this long, since what a reader has just caught up with may be old.
CONFIRM_MS = 10_000
# Two pauses in the readings are alike if they are within this factor.
LIKE_PAUSES = 1.5


class Blindness(msgspec.Struct):
    """There is an incident for each cause, so that one which lasts hides no other."""

    incidents: dict[Cause, GroupedIncident] = {}
    """The open ones."""
    usual_pause_ms: int = 0
    """A collector that sends several polls at once pauses for this long, time after time."""
    applied_at: int = 0
    last_pause: tuple[int, int] = (0, 0)
    """When the readings last paused, and when they went on."""
    seen_since: dict[Cause, tuple[int, int]] = {}
    """When each present cause was first seen, and when it began."""

    def take(self, heartbeats: Collection[Heartbeat], now: int) -> list[GroupedIncident]:
        """Returns the incidents that open or resolve."""
        self._learn_pause(max((beat.applied_at or 0 for beat in heartbeats), default=0))
        causes = judge(heartbeats, now, self.usual_pause_ms).blind_since
        self.seen_since = {cause: self.seen_since.get(cause, (now, since)) for cause, since in causes.items()}
        changes = [ended(self.incidents.pop(cause), now) for cause in self.incidents.keys() - causes.keys()]
        for cause, (seen_at, since) in self.seen_since.items():
            grace = WORKERS_AWAY_MS if cause == "workers" else 0
            due_at = max(seen_at + CONFIRM_MS, since + grace)
            if cause not in self.incidents and now >= due_at:
                self.incidents[cause] = not_watching(cause, since, now)
                changes.append(self.incidents[cause])
        return changes

    def _learn_pause(self, applied_at: int) -> None:
        """A pause is usual once a like one has followed it directly, until readings flow for as long."""
        (start, end), pause = self.last_pause, applied_at - self.applied_at
        if self.applied_at and pause > READINGS_STOPPED_MS:
            is_alike = pause / LIKE_PAUSES < end - start < pause * LIKE_PAUSES
            if is_alike and self.applied_at - end < pause / 2:
                self.usual_pause_ms = pause
            self.last_pause = self.applied_at, applied_at
        elif applied_at - end > self.usual_pause_ms:
            self.usual_pause_ms = 0
        self.applied_at = max(applied_at, self.applied_at)


def not_watching(cause: Cause, since: int, now: int) -> GroupedIncident:
    """It is about no line, but readers may rely on `line_ids` never being empty."""
    return GroupedIncident(
        id=incident_id("not_watching", cause, now),
        kind="not_watching",
        status="open",
        severity="critical",
        scope="fleet",
        line_ids=("fleet",),
        began_at=rfc3339(min(since, now)),
        opened_at=rfc3339(now),
        updated_at=rfc3339(now),
        cause=cause,
        kinds={},
        scope_lines=None,
        groups={},
        was_critical=True,
    )


def ended(incident: GroupedIncident, now: int) -> GroupedIncident:
    at = rfc3339(now)
    return replace(incident, status="resolved", resolution="recovered", resolved_at=at, updated_at=at)
