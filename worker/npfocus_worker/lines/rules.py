"""Everything but its readings that a line's alerts depend on."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from npfocus.profile import Profile
from npfocus_worker.durations import DAY_MS
from npfocus_worker.records.incident import IncidentKind


class Schedule:
    """Which profile applies at each reading time: `base`, then each change from its time on."""

    def __init__(self, base: Profile, changes: Iterable[tuple[int, Profile]] = ()) -> None:
        self.base = base
        self.changes = sorted(dict(changes).items())
        self._starts = [-(2**63), *(start for start, _ in self.changes), 2**63 - 1]
        self._profiles = [base, *(profile for _, profile in self.changes)]

    def at(self, ts: int) -> Profile:
        return self.period(ts)[0]

    def period(self, ts: int) -> tuple[Profile, int, int]:
        """The profile at `ts`, the time it starts, and the time the next one does."""
        index = bisect_right(self._starts, ts) - 1
        return self._profiles[index], self._starts[index], self._starts[index + 1]


@dataclass(frozen=True)
class IncidentRules:
    critical_db: float = 3.0
    """A step of this much loss is critical, and so is a total of as much."""
    critical_kinds: frozenset[IncidentKind] = frozenset({"dark"})
    accept_days: float = 7.0
    """A new level that stays steady for this long is the line's normal one."""
    min_db: float = -math.inf
    max_db: float = math.inf
    """A line whose attenuation is outside these two is out of range. Its own `max_db` wins."""
    dark_readings: int = 2
    """An outage of one line is critical from this many readings without light."""

    @property
    def accept_ms(self) -> float:
        return self.accept_days * DAY_MS


@dataclass(frozen=True)
class Rules:
    schedule: Schedule
    dark_level: float = 40.0
    """Attenuation at or past this is no light."""
    expire_days: float = 30.0
    """A line that returns at another level, after a silence longer than this, starts afresh."""
    incidents: IncidentRules | None = None
    """With None, a line raises only alerts."""

    @cached_property
    def expire_ms(self) -> int:
        return round(self.expire_days * DAY_MS)
