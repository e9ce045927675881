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
    """Up to 100 readings from before the change: those that the cuts were fitted on, in single precision."""
    after: tuple[float, ...] = field(repr=False)
    """Up to 32 readings from after it: the latest, in single precision."""
    profile: Profile = field(repr=False)
    """The profile whose threshold was reached."""
