"""The eleven kinds of healthy line that the benchmark is made of, and how a line is watched."""

import numpy as np

from benchmarks.fleet.awkward import AWKWARD
from npfocus import Profile
from npfocus_worker.cli.profiles import DEFAULT_TOLERANCE
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.incident import Incident
from npfocus_worker.simulation.behaviours import USUAL_MIX, Behaviour
from npfocus_worker.simulation.signals import DAY, Draws, Floats

BEHAVIOURS = tuple(dict.fromkeys(USUAL_MIX + AWKWARD))
NOMINAL_DB = 15.0
START_MS = 1_740_000_000_000
DEFAULT_RULES = Rules(
    Schedule(Profile.built_in(tolerance=DEFAULT_TOLERANCE, adaptive=True)), incidents=IncidentRules()
)


def healthy_readings(
    behaviour: Behaviour, rng: np.random.Generator, lines: int, seconds: int, days: float
) -> tuple[Floats, Floats]:
    """The polls' times in seconds, and a row of readings for each line."""
    times = np.arange(0, days * DAY, seconds, dtype=np.float64)
    measure = behaviour(Draws(rng, lines, seconds))
    return times, measure(times[:, None], np.full((len(times), lines), NOMINAL_DB)).T


def watched(times: Floats, values: Floats) -> tuple[Line, list[Incident]]:
    """A line that has taken these readings at the default settings, and every record of its incidents."""
    line, came = Line("a", DEFAULT_RULES), ~np.isnan(values)
    events = line.scan(START_MS + (1000 * times[came]).astype(np.int64), values[came])
    return line, [event for event in events if isinstance(event, Incident)]


def is_critical(line: Line) -> bool:
    return any(incident.severity == "critical" for incident in line.open_incidents())
