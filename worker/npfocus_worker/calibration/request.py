"""What the user asked for, in the terms of `npfocus.calibrate`."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from npfocus_worker.errors import NpfocusError

DEFAULT_RUN_LENGTH = 1e6

# A number of readings, or the time that they span.
Length = int | timedelta


@dataclass(frozen=True)
class Request:
    run_length: float | None
    false_alarm: float | None
    horizon: Length | None
    alerts_per_day: float | None
    fleet_size: int | None
    probation: Length
    cuts: int
    block: int | None
    seed: int

    def __post_init__(self) -> None:
        if sum(way is not None for way in (self.run_length, self.false_alarm, self.alerts_per_day)) > 1:
            raise NpfocusError("give one target: --run-length, --false-alarm or --alerts-per-day.")
        if (self.false_alarm is None) != (self.horizon is None):
            raise NpfocusError("--false-alarm and --horizon go together: give both or neither.")
        if self.fleet_size is not None and self.alerts_per_day is None:
            raise NpfocusError("--fleet-size is for --alerts-per-day: give that too, or leave it out.")

    def arguments(self, lines: int, poll_seconds: float | None) -> dict[str, Any]:
        """The keyword arguments for a source with this many lines, each read at this interval."""

        def interval() -> float:
            if poll_seconds is None:
                raise NpfocusError("the times do not show how often a line is read: give --poll-seconds.")
            return poll_seconds

        def readings(length: Length) -> int:
            return length if isinstance(length, int) else round(length.total_seconds() / interval())

        target: dict[str, float | None]
        if self.horizon is not None:
            target = {"false_alarm": self.false_alarm, "horizon": readings(self.horizon)}
        elif self.alerts_per_day is not None:
            target = {
                "alerts_per_day": self.alerts_per_day,
                "fleet_size": self.fleet_size or lines,
                "poll_seconds": interval(),
            }
        else:
            target = {"run_length": self.run_length or DEFAULT_RUN_LENGTH}
        probation = readings(self.probation)
        settings = {"probation": probation, "m": self.cuts, "block": self.block, "seed": self.seed}
        return {"poll_seconds": poll_seconds} | target | settings
