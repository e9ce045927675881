"""Runs simulated lines through the worker's line logic, and through fixed thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from benchmarks.fleet.lines import DEFAULT_RULES
from npfocus import Profile
from npfocus_worker.backtest.fixed_threshold import FixedThreshold
from npfocus_worker.cli.profiles import DEFAULT_TOLERANCE
from npfocus_worker.durations import DAY_MS
from npfocus_worker.lines import Line, Rules, Schedule
from npfocus_worker.lines.activity import Activity
from npfocus_worker.lines.silence import Gap
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import Incident
from npfocus_worker.simulation.faults import Fault
from npfocus_worker.simulation.fleet import Fleet
from npfocus_worker.simulation.signals import Floats

ADAPTIVE, PLAIN = "npfocus", "Plain profile"
FIXED_DB = {"Fixed 1 dB": 1.0, "Fixed 2 dB": 2.0}
METHODS = (ADAPTIVE, PLAIN, *FIXED_DB)


@dataclass(frozen=True)
class Outcome:
    """What happened on one line."""

    fleet: Fleet
    fault: Fault | None
    alerts: dict[str, list[int]]
    """The times of each method's alerts."""
    incidents: list[Incident]
    """Every record of the line's incidents, in order."""

    @property
    def behaviour(self) -> str:
        return self.fleet.behaviours[0].__name__.replace("_", " ")


def replay(fleet: Fleet) -> list[Outcome]:
    times, values = (np.concatenate(parts) for parts in zip(*fleet.blocks(), strict=True))
    plain = Rules(Schedule(Profile.built_in(tolerance=DEFAULT_TOLERANCE, adaptive=False)))
    fault_of = {fault.line: fault for fault in fleet.faults}
    activity = Activity()
    activity.add(times)

    outcomes = []
    for index, line_id in enumerate(fleet.line_ids):
        column = values[:, index].copy()
        ts, readings = times[~np.isnan(column)], column[~np.isnan(column)]
        events = Line(line_id, DEFAULT_RULES).scan(ts, readings)
        alerts = {
            ADAPTIVE: _alert_times(events),
            PLAIN: _alert_times(Line(line_id, plain).scan(ts, readings)),
        }
        alerts |= {name: _fixed_alarms(db, plain.dark_level, ts, readings) for name, db in FIXED_DB.items()}
        incidents = [
            event.incident if isinstance(event, Gap) else event
            for event in events
            if isinstance(event, Incident)
            or (isinstance(event, Gap) and activity.carried_on(event.silence, event.until))
        ]
        outcomes.append(Outcome(fleet, fault_of.get(index), alerts, incidents))
    return outcomes


def milliseconds(time: str) -> int:
    return round(datetime.fromisoformat(time).timestamp() * 1000)


def _alert_times(events: Sequence[object]) -> list[int]:
    return [milliseconds(event.detected_at) for event in events if isinstance(event, Alert)]


def _fixed_alarms(db: float, dark_level: float, ts: NDArray[np.int64], readings: Floats) -> list[int]:
    """When the backtest's fixed threshold opens an incident. Those less than a day apart count as one."""
    threshold = FixedThreshold(db)
    threshold.take("", ts, readings, dark_level)
    opened = np.array([start for start, _ in threshold.incidents.get("", [])], dtype=np.int64)
    return opened[np.diff(opened, prepend=0) > DAY_MS].tolist()
