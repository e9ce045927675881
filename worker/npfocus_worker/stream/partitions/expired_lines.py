"""What a partition remembers of lines that have expired, so that it knows them if they return."""

from typing import NamedTuple

from npfocus_worker.durations import DAY_MS
from npfocus_worker.lines import Line, Rules

EXPIRY_INTERVAL_MS = 3_600_000
# An expired line's last incident stays on its topic for this long, so that readers see how it ended.
INCIDENT_KEPT_MS = DAY_MS
REMEMBERED_MS = 365 * DAY_MS


class ExpiredLine(NamedTuple):
    """Its times are the partition's `Clock.elapsed`."""

    expired_at: int
    state: bytes
    """The line as bytes, which take far less memory than a Line."""

    def line(self, key: bytes, rules: Rules) -> Line:
        return Line.from_bytes(key.decode(), rules, self.state)

    def loses_its_incident(self, before: int, now: int) -> bool:
        """True for exactly one step of the clock, and that step begins a new interval."""
        return interval_of(before) < interval_of(self.expired_at + INCIDENT_KEPT_MS) <= interval_of(now)

    def is_forgotten(self, now: int) -> bool:
        return now - self.expired_at > REMEMBERED_MS


def interval_of(elapsed: int) -> int:
    """Lines are checked for expiry whenever this number changes."""
    return elapsed // EXPIRY_INTERVAL_MS
