"""A false-alarm budget, in any of the three ways of stating one."""

import math
import numbers
from dataclasses import asdict, dataclass

DAY_SECONDS = 86_400
_ARGUMENTS_OF_EACH_WAY = (
    ("run_length",),
    ("false_alarm", "horizon"),
    ("alerts_per_day", "fleet_size", "poll_seconds"),
)


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, not {value!r}")


@dataclass(frozen=True)
class Target:
    """
    >>> Target(alerts_per_day=1, fleet_size=10_000, poll_seconds=900).readings_per_alarm
    960000.0
    """

    run_length: float | None = None
    false_alarm: float | None = None
    horizon: float | None = None
    alerts_per_day: float | None = None
    fleet_size: float | None = None
    poll_seconds: float | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if tuple(given) not in _ARGUMENTS_OF_EACH_WAY:
            raise ValueError(
                "state one target: run_length; or false_alarm and horizon; "
                "or alerts_per_day, fleet_size and poll_seconds"
            )
        for name, value in given.items():
            require_positive(name, value)
        if self.false_alarm is not None and self.false_alarm >= 1:
            raise ValueError(f"false_alarm must be a probability below 1, not {self.false_alarm}")
        if not self.readings_per_alarm <= 1e12:
            raise ValueError(
                f"the target is one false alarm in {self.readings_per_alarm:.3g} readings, "
                "and calibration reaches 1e+12 at most"
            )

    def require_reachable(self, probation: int) -> None:
        if self.horizon is not None and self.horizon <= probation:
            raise ValueError(
                f"the horizon ({self.horizon:g} readings) must outlast the probation ({probation})"
            )
        if self.horizon is None and self.readings_per_alarm < 5 * probation:
            raise ValueError(
                f"the target is a false alarm every {self.readings_per_alarm:.3g} readings, and must be at "
                f"least five probations ({5 * probation})"
            )

    @property
    def stated(self) -> dict[str, float]:
        return {name: float(value) for name, value in asdict(self).items() if value is not None}

    @property
    def readings_per_alarm(self) -> float:
        """The average run length that the target amounts to, if false alarms come at a steady rate."""
        stated = self.stated
        if self.false_alarm is not None:
            return stated["horizon"] / -math.log1p(-self.false_alarm)
        if self.alerts_per_day is not None:
            return stated["fleet_size"] * DAY_SECONDS / stated["poll_seconds"] / stated["alerts_per_day"]
        return stated["run_length"]

    def in_its_terms(self, rates: tuple[float, float]) -> dict[str, list[float | None]]:
        """An interval of false alarms per reading, in the target's own terms. None is no upper limit."""
        name, value = next(iter(self.stated.items()))
        excesses = [rate * self.readings_per_alarm for rate in rates]
        if name == "false_alarm":
            ends = [-math.expm1(excess * math.log1p(-value)) for excess in excesses]
        elif name == "run_length":
            ends = [value / excess if excess else math.inf for excess in reversed(excesses)]
        else:
            ends = [value * excess for excess in excesses]
        return {name: [float(f"{end:.3g}") if end < math.inf else None for end in ends]}
