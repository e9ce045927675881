"""What an adaptive profile costs, and whether calibration keeps its promise with it."""

import time
import warnings
from itertools import product

import click
import numpy as np

from benchmarks.calibration import EIGHTY_DAYS, archive, fresh_alerts, header, row
from benchmarks.noises import NOISES, Noise
from npfocus import Monitor, Profile, calibrate
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.simulation.signals import DAY, YEAR

READINGS = 1_000_000
ROUNDS = 5
STEP_AT, STEPS = 5000, 500
# Each line's readings, given their times in seconds, and its tolerance.
COSTED = {
    "Within the tolerance": (lambda rng, t: rng.normal(20, 0.04, len(t)).round(1), 0.25),
    "A daily cycle of 1 dB": (
        lambda rng, t: rng.normal(20 + np.sin(2 * np.pi * t / DAY) / 2, 0.05).round(1),
        0.25,
    ),
    "Noise of 0.4 dB": (lambda rng, t: rng.normal(20, 0.4, len(t)).round(1), 0.25),
    "Noise, and no tolerance": (lambda rng, t: rng.normal(20, 1, len(t)), 0.0),
}


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", UserWarning)


@main.command()
def cost() -> None:
    """The CPU time of a reading beside that of the plain method, and the stored state after a year."""
    header("Line", "Polls", "Adaptive, with incidents", "Plain, without", "Ratio", "Stored")
    for (name, (values, tolerance)), minutes in product(COSTED.items(), (1, 15)):
        rng, seconds = np.random.default_rng(0), np.arange(0, YEAR, 60 * minutes)
        ts, readings = (
            1000 * seconds.astype(np.int64) + rng.integers(0, 2000, len(seconds)),
            values(rng, seconds),
        )
        rounds = [
            [_watched(ts, readings, tolerance, adaptive) for adaptive in (True, False)] for _ in range(ROUNDS)
        ]
        (this, size), (plain, _) = np.median(rounds, axis=0)
        times = f"{this * 1e6:.3f} µs", f"{plain * 1e6:.3f} µs", f"{this / plain:.2f}"
        row(name, f"{minutes} min", *times, f"{size:,.0f} B")


def _watched(ts: np.ndarray, values: np.ndarray, tolerance: float, adaptive: bool) -> tuple[float, int]:
    """Watch the line for two million readings. Returns a reading's CPU seconds, and the state's size."""
    schedule = Schedule(Profile.built_in(1e6, tolerance, adaptive=adaptive))
    rules = Rules(schedule, incidents=IncidentRules() if adaptive else None)
    lines, began = [Line("a", rules) for _ in range(2_000_000 // len(ts))], time.process_time()
    for line in lines:
        line.scan(ts, values)
    return (time.process_time() - began) / len(lines) / len(ts), len(line.to_bytes())


@main.command()
def run_length() -> None:
    """Calibrate for a run length of 10^6, and measure it and a step's delay on fresh lines."""
    header("Noise", "Thresholds", "Lines of 10^6", "Lines of 80 days", "6 s.d. within 5 readings", "Seconds")
    for name, noise in NOISES.items():
        started = time.perf_counter()
        profile = calibrate(archive(noise, EIGHTY_DAYS, 0), run_length=1e6, adaptive=True)
        seconds = time.perf_counter() - started
        measured = [
            _run_length(noise, profile, 10**8 // length, length) for length in (READINGS, EIGHTY_DAYS)
        ]
        thresholds = f"{profile.threshold_sum:g}, {profile.threshold_max:g}"
        row(name, thresholds, *measured, f"{_share_flagged(noise, profile):.0%}", f"{seconds:.0f}")


def _run_length(noise: Noise, profile: Profile, lines: int, length: int) -> str:
    alerts = fresh_alerts(noise, profile, lines, length)
    return f"{lines * length / max(alerts, 1) / 1e6:.2g} million ({alerts})"


def _share_flagged(noise: Noise, profile: Profile) -> float:
    def flagged(seed: int) -> bool:
        values = noise(np.random.default_rng([4, seed]), STEP_AT + 5)
        values[STEP_AT:] += 6 * values.std()
        return any(change.stopping_time > STEP_AT for change in Monitor(profile).scan(values))

    return float(np.mean([flagged(seed) for seed in range(STEPS)]))


if __name__ == "__main__":
    main()
