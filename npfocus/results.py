"""What detectors and monitors return."""

from dataclasses import dataclass, field

from npfocus.profile import Profile


@dataclass(frozen=True, slots=True)
class Detection:
    stopping_time: int
    """Readings seen, including the one that reached a threshold."""
    changepoint: int
    """Readings before the change, as estimated by the cut with the largest statistic."""
    sum: float
    max: float


@dataclass(frozen=True, slots=True)
class Change(Detection):
    """A monitor's detection. Its counts start at the monitor's first reading."""

    before: tuple[float, ...] = field(repr=False)
    """Up to 100 readings from before the change, in single precision."""
    after: tuple[float, ...] = field(repr=False)
    """Up to 32 readings from after it, in single precision."""
    profile: Profile = field(repr=False)
    """The profile whose threshold was reached."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Learnt:
    """What a monitor with an adaptive profile knows of its series."""

    level: float
    """The mean of about the last week's readings, or of those since the last change."""
    low: float
    high: float
    """Healthy readings lie between `low` and `high`, lone outliers aside. The tolerance is included."""
    least_jump: float
    """A smaller step from one reading to the next is no evidence of a change."""
    swing: float
    """How far the series usually moves, from its lowest to its highest."""
    resolution: float | None
    """The smallest step that the readings have flickered by."""
    independent: bool
    """There is no tolerance and the noise looks independent, so the paper's own test is running."""
    noisy: bool
    """The series is noisier than it used to be."""
    flapping: bool
    """It has gone to and fro so often that more of the same is not reported."""
