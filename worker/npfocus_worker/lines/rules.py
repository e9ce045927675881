"""Everything but its readings that a line's alerts depend on."""

import fnmatch
import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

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

    def with_tolerance(self, tolerance: float) -> "Schedule":
        changes = ((start, replace(profile, tolerance=tolerance)) for start, profile in self.changes)
        return Schedule(replace(self.base, tolerance=tolerance), changes)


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
class LineClass:
    """The lines whose ids match a glob, and the settings that they have in place of the fleet's."""

    match: str
    settings: Mapping[str, Any]
    """A tolerance, a dark level, and any fields of IncidentRules."""


@dataclass(frozen=True)
class Rules:
    schedule: Schedule
    dark_level: float = 40.0
    """Attenuation at or past this is no light."""
    expire_days: float = 30.0
    """A line that returns at another level, after a silence longer than this, starts afresh."""
    incidents: IncidentRules | None = None
    """With None, a line raises only alerts."""
    classes: tuple[LineClass, ...] = ()

    @cached_property
    def expire_ms(self) -> int:
        return round(self.expire_days * DAY_MS)

    def class_of(self, line_id: str) -> int | None:
        """The index of the first class that matches."""
        found = self._matches.match(line_id) if self.classes else None
        return found.lastindex - 1 if found and found.lastindex else None

    def of_line(self, line_id: str) -> "Rules":
        """All the lines of one class get the same object."""
        index = self.class_of(line_id)
        return self if index is None else self.by_class[index]

    @cached_property
    def by_class(self) -> list["Rules"]:
        return [self._with(dict(each.settings)) for each in self.classes]

    @cached_property
    def _matches(self) -> re.Pattern[str]:
        return re.compile("|".join(f"({fnmatch.translate(each.match)})" for each in self.classes))

    def _with(self, settings: dict[str, Any]) -> "Rules":
        tolerance, dark_level = settings.pop("tolerance", None), settings.pop("dark_level", self.dark_level)
        schedule = self.schedule if tolerance is None else self.schedule.with_tolerance(tolerance)
        return Rules(
            schedule, dark_level, self.expire_days, self.incidents and replace(self.incidents, **settings)
        )
