"""From change-free stretches and a target to a profile."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from npfocus._monitor import Monitor
from npfocus.built_in import THRESHOLDS
from npfocus.calibration.archive import Archive
from npfocus.calibration.parallel import Progress
from npfocus.calibration.runs import Runs
from npfocus.calibration.series import Floats
from npfocus.calibration.target import Target
from npfocus.calibration.thresholds import extrapolated, heights, joint_thresholds, just_above
from npfocus.profile import Profile

# The error of a rate depends on the alarms seen, not on how they are split into runs. Many runs of this
# length reach more of a fleet's lines than a few longer ones would.
LONGEST_RUN = 100_000
MOST_READINGS = 300_000_000
FEWEST_RUNS, MOST_RUNS = 600, 40_000
ALARMS_WANTED = 400
FEWEST_ALARMS = 150


def require_reachable(target: Target, settings: Profile) -> None:
    if target.horizon is not None and target.horizon <= settings.probation:
        raise ValueError(
            f"the horizon ({target.horizon:g} readings) must outlast the probation ({settings.probation})"
        )
    if target.horizon is None and target.readings_per_alarm < 5 * settings.probation:
        raise ValueError(
            f"the target is a false alarm every {target.readings_per_alarm:.3g} readings, and must be at "
            f"least five probations ({5 * settings.probation})"
        )


def tune(
    archive: Archive, target: Target, settings: Profile, seed: int, progress: Progress | None
) -> Profile:
    """`settings` with the thresholds that meet the target, and the record of how they were found."""
    length = math.ceil(
        min(target.horizon or target.readings_per_alarm, max(LONGEST_RUN, 10 * settings.probation))
    )
    alarms_a_run = length / target.readings_per_alarm
    share = -math.expm1(-alarms_a_run)
    count = max(FEWEST_RUNS, min(round(ALARMS_WANTED / share), MOST_RUNS, MOST_READINGS // length))
    runs = Runs(archive.stretches, count, length, seed, progress)
    peaks = runs.measure(lambda readings: Monitor(settings).peaks(readings), "Simulating")

    simulated_share = max(share, FEWEST_ALARMS / count)
    rarer_by = math.log1p(-simulated_share) / math.log1p(-share) if simulated_share > share else 1.0
    simulated = joint_thresholds(peaks, simulated_share)
    built_in = _built_in(target, settings)
    # A monitor that has seen next to nothing cross a cut point would alert on the first flicker.
    quiet = simulated[1] + math.log(rarer_by) < built_in[1] / 2 or not simulated.all()
    thresholds = built_in if quiet else just_above(extrapolated(peaks, simulated, rarer_by))

    if target.horizon is None:
        expected = count * alarms_a_run
        first, (thresholds, alarms) = thresholds, _held_to(expected, runs, peaks, settings, thresholds)
        raised = bool(thresholds[0] > first[0])
        rate = max(alarms.sum(), 1) / (count * length)
    else:
        expected, raised = count * share, False
        alarms = (heights(peaks, thresholds) >= 1).astype(np.float64)
        rate = -math.log1p(-min(max(alarms.sum(), 1), count - 1) / count) / length
    error = _relative_error(alarms, runs.lines)
    beyond_simulation = rarer_by > 1 and not (quiet or raised)
    if beyond_simulation:
        rate = 1 / target.readings_per_alarm
        error = _relative_error((heights(peaks, simulated) >= 1).astype(np.float64), runs.lines)
        error *= math.hypot(1, math.log(rarer_by))

    record: dict[str, Any] = {
        "target": target.stated,
        "achieved": target.in_its_terms((rate * math.exp(-1.96 * error), rate * math.exp(1.96 * error))),
        "method": {
            "name": "built-in" if quiet and not raised else "bootstrap",
            "seed": seed,
            "runs": count,
            "readings_per_run": length,
            "extrapolated_by": round(rarer_by, 2) if beyond_simulation else None,
            "raised_for_noisiest_lines": raised,
            "alarms_expected": round(expected, 2),
            "alarms_seen": int(alarms.sum()),
        },
        "data": archive.summary,
        "warnings": _warnings(archive, quiet and not raised),
        "screened": [{"line": line, "start": start, "stop": stop} for line, start, stop in archive.screened],
    }
    return dataclasses.replace(_with(settings, thresholds), calibration=record)


def _with(settings: Profile, thresholds: Floats) -> Profile:
    return dataclasses.replace(settings, threshold_sum=thresholds[0], threshold_max=thresholds[1])


def _built_in(target: Target, settings: Profile) -> Floats:
    profile = Profile.built_in(min(max(target.readings_per_alarm, THRESHOLDS[0][0]), THRESHOLDS[-1][0]))
    return np.array([profile.threshold_sum * max(settings.m / profile.m, 1), profile.threshold_max])


def _held_to(
    budget: float, runs: Runs, peaks: Floats, settings: Profile, thresholds: Floats
) -> tuple[Floats, Floats]:
    """The thresholds, raised if live monitors would overspend the budget; and each run's alerts at them.

    Peaks count a run once however often it would alert. In a mixed fleet a few noisy lines can alert over
    and over, while most runs stay silent.
    """

    def alerts_at(trial: Floats) -> Floats:
        profile, alerts = _with(settings, trial), np.zeros(runs.count)
        passed = np.flatnonzero(heights(peaks, trial) >= 1).tolist()
        alerts[passed] = runs.measure(lambda ys: len(Monitor(profile).scan(ys)), "Counting alerts", passed)
        return alerts

    alerts = alerts_at(thresholds)
    if alerts.sum() <= budget + 3 * math.sqrt(budget) + 1:
        return thresholds, alerts
    low, high = thresholds, just_above(thresholds * heights(peaks, thresholds).max())
    alerts = np.zeros(runs.count)
    while high[1] > 1.005 * low[1] + 0.03:
        middle = just_above(np.sqrt(low * high))
        if (counted := alerts_at(middle)).sum() > budget:
            low = middle
        else:
            high, alerts = middle, counted
    return high, alerts


def _relative_error(alarms: Floats, lines: NDArray[np.intp]) -> float:
    """The standard error of the total, over the total. Runs from one line share that line's accidents."""
    total = max(alarms.sum(), 1.0)
    by_line = np.bincount(lines, alarms - alarms.mean())
    return math.sqrt(max((by_line**2).sum(), total)) / total


def _warnings(archive: Archive, fell_back: bool) -> list[str]:
    warnings = []
    if fell_back:
        warnings.append(
            "the archive is too flat to set thresholds by, as its readings hardly ever cross a cut point: "
            "these are the built-in ones for the target, and false alarms may be far rarer than it"
        )
    elif 2 * sum(stretch.dependence.too_slow for stretch in archive.stretches) > len(archive.stretches):
        warnings.append(
            "most lines wander too slowly for an archive this short to show how far they go, so false alarms "
            "may exceed the target: give it a longer archive, or a tolerance that covers the wander"
        )
    return warnings
