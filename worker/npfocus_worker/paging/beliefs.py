"""What the person on call believes of one line's incident, and whether a record is worse than that."""

from enum import Enum, IntEnum

import msgspec

from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.records.incident import Incident

# A critical loss is worse when it has grown by this much, which leaves a quarter of the light.
WORSE_DB = 6.0
# Trouble that has eased and come back once is a repeat if it does so again, for this long after it eased.
REPEAT_SECONDS = 86_400


class Grade(IntEnum):
    NONE = 0
    WARNING = 1
    FLAPPING = 2
    """This and the grades after it are critical."""
    CRITICAL = 3
    DARK = 4


class Trouble(msgspec.Struct, frozen=True, gc=False, array_like=True):
    grade: Grade
    loss_db: float = 0
    dark_at: str | None = None
    """It tells one outage of an incident from the next."""

    def is_worse_than(self, other: "Trouble") -> bool:
        """Only critical trouble is worse than anything."""
        if self.grade <= Grade.WARNING:
            return False
        if other.grade == Grade.DARK:
            return self.grade == Grade.DARK and self.dark_at != other.dark_at
        return self.grade > other.grade or self.loss_db >= other.loss_db + WORSE_DB


_NO_TROUBLE, _WARNING, _DARK = Trouble(Grade.NONE), Trouble(Grade.WARNING), Trouble(Grade.DARK)


def trouble_of(record: Incident) -> Trouble:
    if record.status == "resolved":
        return _NO_TROUBLE
    if record.severity == "warning":
        return _WARNING
    if record.kind == "dark":
        return Trouble(Grade.DARK, 0, record.dark_at) if record.dark_at else _DARK
    return Trouble(Grade.FLAPPING if record.kind == "flapping" else Grade.CRITICAL, record.loss_db or 0)


class Verdict(Enum):
    NO_WORSE = 0
    WORSE = 1
    BACK = 2
    """Worse, after it had been critical and had eased."""


class Belief(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    told: Trouble = _NO_TROUBLE
    """The trouble that a notification last covered."""
    eased_to: Trouble | None = None
    """The least that it has been since, if that is less. Whoever mended it no longer believes in more."""
    eased_at: str = ""
    """When it last eased."""
    came_back: bool = False
    """It had eased and come back when it was last told, and has not resolved since."""

    def after(self, record: Incident, earlier: Incident) -> "Belief":
        """The belief once `record` has followed `earlier`."""
        now, believed = trouble_of(record), self.eased_to or self.told
        if self.told.grade <= Grade.WARNING:
            return self
        if believed.is_worse_than(now) or now.grade < believed.grade:
            # A new outage shows that there was light in between.
            believed = now if now.grade < Grade.DARK else _NO_TROUBLE
        elif not trouble_of(earlier).is_worse_than(now):
            return self
        return Belief(self.told, believed, record.updated_at, self.came_back and record.status == "open")

    def judge(self, record: Incident) -> Verdict:
        now = trouble_of(record)
        if not now.is_worse_than(self.eased_to or self.told):
            return Verdict.NO_WORSE
        if not self.eased_to:
            return Verdict.WORSE
        if self.came_back and not now.is_worse_than(self.told):
            is_repeat = abs(unix_seconds(record.updated_at) - unix_seconds(self.eased_at)) < REPEAT_SECONDS
            return Verdict.NO_WORSE if is_repeat and now.grade < Grade.DARK else Verdict.BACK
        return Verdict.BACK

    def once_told(self, record: Incident) -> "Belief":
        now = trouble_of(record)
        return Belief(now, came_back=bool(self.eased_to) and not now.is_worse_than(self.told))


UNTOLD = Belief()
