"""A line as it stands, for people."""

from typing import Literal, NamedTuple

import msgspec

from npfocus.results import Learnt
from npfocus_worker.lines.evidence import tidy
from npfocus_worker.records.alert import Kind, Levels, Statistics

State = Literal["probation", "watching", "dark", "silent", "off"]


class Figures(NamedTuple):
    """What a line's summary gives, where known. A line that is dark or off has none of the last three."""

    low: float | None
    high: float | None
    """The range that the line has learnt."""
    poll_seconds: float | None
    reference: float | None
    level: float | None = None
    loss: float | None = None
    total_loss: float | None = None


class LastAlert(msgspec.Struct, frozen=True):
    id: str
    kind: Kind
    detected_at: str
    shift_db: float | None


class LearntStatus(msgspec.Struct, frozen=True, kw_only=True):
    """`npfocus.results.Learnt` describes the fields."""

    level_db: float
    low_db: float
    high_db: float
    least_jump_db: float
    swing_db: float
    resolution_db: float | None
    independent: bool
    noisy: bool
    flapping: bool


def learnt_status(learnt: Learnt | None) -> LearntStatus | None:
    if learnt is None:
        return None
    return LearntStatus(
        level_db=tidy(learnt.level),
        low_db=tidy(learnt.low),
        high_db=tidy(learnt.high),
        least_jump_db=tidy(learnt.least_jump),
        swing_db=tidy(learnt.swing),
        resolution_db=learnt.resolution and tidy(learnt.resolution),
        independent=learnt.independent,
        noisy=learnt.noisy,
        flapping=learnt.flapping,
    )


class Status(msgspec.Struct, frozen=True, kw_only=True):
    line_id: str
    state: State
    """A line cannot tell that it is silent; the worker does, from the other lines' times."""
    readings: int
    """Those that were taken, dark ones included. Copies and late readings are not."""
    missing: int
    last_reading_at: str | None
    probation_left: int
    """Readings with light until a change can be detected."""
    profile_id: str
    baseline: Levels | None
    cuts: list[float] | None
    statistics: Statistics
    last_alert: LastAlert | None
    learnt: LearntStatus | None
    """None in probation, and with a plain profile."""
    min_db: float | None
    max_db: float | None
    """The limits in force for the line, as attenuations."""
    out_of_range: bool
    reference_db: float | None
    """The line's level when it was new, or was last accepted or reset."""
    total_loss_db: float | None
    """How far its level is above that. It is None in probation, and while the line is dark or off."""
