"""What is news to the person on call. There is no I/O here, so a forwarder and a backtest decide alike.

An incident is news when it opens and when it resolves. In between, there are two rules:

1. It is *worse* than was told.
2. It is *back* after it had eased: at once the first time, and later once it lasts twice as long as before.
"""

import math
from enum import IntEnum
from typing import Literal

import msgspec

from npfocus_worker.grouping.constants import HOLD_SECONDS, TOGETHER_POLLS
from npfocus_worker.grouping.members import poll_seconds, unix_seconds
from npfocus_worker.records.incident import GroupedIncident

Event = Literal["opened", "escalated", "resolved"]

# Critical trouble is worse when it leaves a quarter of the light, or has hit four times as many fibres.
WORSE_DB = 6.0
WORSE_FIBRES = 4
# Trouble that keeps coming back is news when it has lasted this many times as long as it ever had.
LONGER = 2


class Grade(IntEnum):
    NONE = 0
    WARNING = 1
    FLAPPING = 2
    """This and the grades after it are critical."""
    CRITICAL = 3
    DARK = 4


class Level(msgspec.Struct, frozen=True, gc=False):
    """How bad an incident is."""

    grade: Grade
    fibres: int = 0
    loss_db: float = 0

    @classmethod
    def of(cls, incident: GroupedIncident) -> "Level":
        grade = Grade.WARNING if incident.notifies else Grade.NONE
        if incident.severity == "critical":
            grade = {"dark": Grade.DARK, "flapping": Grade.FLAPPING}.get(incident.kind, Grade.CRITICAL)
        return cls(grade, incident.fibres_hit, incident.loss_db or 0)

    def is_worse_than(self, other: "Level") -> bool:
        """Only critical trouble can be worse. A `not_watching` incident hits no fibres, so never grows."""
        if self.grade <= Grade.WARNING or self.grade != other.grade:
            return self.grade > max(other.grade, Grade.WARNING)
        has_spread = self.fibres > other.fibres and self.fibres >= WORSE_FIBRES * other.fibres
        return has_spread or self.loss_db >= other.loss_db + WORSE_DB

    def least(self, other: "Level") -> "Level":
        if self.grade != other.grade:
            return self if self.grade < other.grade else other
        return Level(self.grade, min(self.fibres, other.fibres), min(self.loss_db, other.loss_db))


class Told(msgspec.Struct, gc=False):
    """What the person knows of one open incident. Times are Unix seconds by the caller's clock."""

    worst: Level
    scope: str
    updated_at: str
    """The incident's, when it was last news."""
    least: Level
    """The least that it has been since then."""
    bad_since: float | None
    """When its present bad stretch began. It is None while it has eased."""
    eased_at: float = 0
    longest: float = 0
    """The longest of its earlier bad stretches, in seconds."""
    has_been_back: bool = False
    is_back: bool = False
    """Its present bad stretch has not been news yet."""

    @classmethod
    def of(cls, incident: GroupedIncident, now: float) -> "Told":
        level = Level.of(incident)
        return cls(level, incident.scope, incident.updated_at, level, now)

    @property
    def due_at(self) -> float:
        """When it will be news if nothing changes."""
        if not self.is_back or self.bad_since is None:
            return math.inf
        return self.bad_since + (LONGER * self.longest if self.has_been_back else 0)

    def take(self, incident: GroupedIncident, now: float) -> bool:
        """Take the open incident as it is now, and return whether that is news."""
        level = Level.of(incident)
        self._follow(level, now)
        is_back = now >= self.due_at
        if not (is_back or self._is_worse(incident, level)):
            return False
        self.worst = level if level.grade >= self.worst.grade else self.worst
        self.scope, self.updated_at, self.least = incident.scope, incident.updated_at, level
        self.has_been_back, self.is_back = self.has_been_back or is_back, False
        self.bad_since = now if self.bad_since is None else self.bad_since
        return True

    def _is_worse(self, incident: GroupedIncident, level: Level) -> bool:
        """A wider scope is routed and silenced afresh, and a step that came apart is a fault of its own."""
        if level.is_worse_than(self.worst):
            return True
        if incident.scope != self.scope and level.grade > Grade.NONE and level.fibres > self.least.fibres:
            return True
        apart_at = unix_seconds(self.updated_at) + TOGETHER_POLLS * poll_seconds(incident)
        return incident.worsened_at is not None and unix_seconds(incident.worsened_at) > apart_at

    def _follow(self, level: Level, now: float) -> None:
        """Keep track of the bad stretches. Flapping is no return, since the person knows that it flaps."""
        if level.grade > Grade.FLAPPING and level.is_worse_than(self.least):
            if self.bad_since is None:
                if now - self.eased_at > HOLD_SECONDS:
                    self.has_been_back, self.longest = False, 0
                self.bad_since, self.is_back = now, True
            return
        if self.bad_since is not None and (self.is_back or self.worst.is_worse_than(level)):
            self.longest = max(self.longest, now - self.bad_since)
            self.bad_since, self.eased_at, self.is_back = None, now, False
        self.least = self.least.least(level)


class News:
    """Give it every incident whenever that changes, and ask what is due whenever `next_due_at` has passed."""

    def __init__(self) -> None:
        self.told: dict[str, Told] = {}
        self._back: dict[str, GroupedIncident] = {}
        """The incidents that are back, and will be news if they last."""

    @property
    def next_due_at(self) -> float:
        return min((self.told[identity].due_at for identity in self._back), default=math.inf)

    def take(self, incident: GroupedIncident, now: float) -> Event | None:
        told = self.told.get(incident.id)
        self._back.pop(incident.id, None)
        if incident.status == "resolved":
            return "resolved" if self.told.pop(incident.id, None) else None
        if told is None:
            if not incident.notifies:
                return None
            self.told[incident.id] = Told.of(incident, now)
            return "opened"
        if told.take(incident, now):
            return "escalated"
        if told.is_back:
            self._back[incident.id] = incident
        return None

    def due(self, now: float) -> list[GroupedIncident]:
        """Give each of these to `take` again."""
        return [incident for identity, incident in self._back.items() if self.told[identity].due_at <= now]
