"""What an adaptive profile costs, and whether calibration keeps its promise with it."""

import subprocess
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import click
import numpy as np

from benchmarks.backtest import run
from benchmarks.calibration import EIGHTY_DAYS, archive, fresh_alerts, header, row
from benchmarks.noises import NOISES, Noise
from npfocus import Monitor, Profile, calibrate
from npfocus_worker.simulation.signals import DAY, YEAR
from tests.command import NPFOCUS

READINGS = 1_000_000
ROUNDS = 5
FLEET_LINES = 4000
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
# This watches the line for two million readings, and prints a reading's CPU seconds and the state's size.
WATCH = """
import sys, time, numpy as np
from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule

ts, values, tolerance = np.load(sys.argv[1]).values()
rules = Rules(Schedule(Profile.built_in(1e6, float(tolerance), adaptive=True)), incidents=IncidentRules())
lines, began = [Line("a", rules) for _ in range(2_000_000 // len(ts))], time.process_time()
for line in lines:
    line.scan(ts, values)
print((time.process_time() - began) / len(lines) / len(ts), len(line.to_bytes()))
"""


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", UserWarning)


@main.command()
@click.argument("other_python")
def cost(other_python: str) -> None:
    """The CPU time of a reading, and the stored state, beside the checkout that OTHER_PYTHON runs."""
    header("Line", "Polls", "This", "Other", "Ratio", "Stored", "Stored by the other")
    with tempfile.TemporaryDirectory() as folder:
        for (name, (values, tolerance)), minutes in product(COSTED.items(), (1, 15)):
            rng, seconds = np.random.default_rng(0), np.arange(0, YEAR, 60 * minutes)
            ts = 1000 * seconds.astype(np.int64) + rng.integers(0, 2000, len(seconds))
            np.savez(
                file := Path(folder, "line.npz"), ts=ts, values=values(rng, seconds), tolerance=tolerance
            )
            rounds = [
                [_watched(each, file) for each in (sys.executable, other_python)] for _ in range(ROUNDS)
            ]
            (this, size), (other, other_size) = np.median(rounds, axis=0)
            row(name, f"{minutes} min", *_beside(this, other), f"{size:,.0f} B", f"{other_size:,.0f} B")
        fleet, commands = Path(folder, "fleet.parquet"), (NPFOCUS, [Path(other_python).with_name("npfocus")])
        run(*NPFOCUS, "simulate", "-o", fleet, "--lines", FLEET_LINES, "--readings", EIGHTY_DAYS)
        rounds = [
            [run(*each, "backtest", fleet, "--incidents")[1] for each in commands] for _ in range(ROUNDS)
        ]
        this, other = np.median(rounds, axis=0) / (FLEET_LINES * EIGHTY_DAYS)
        row("A backtest of `npfocus simulate`", "15 min", *_beside(this, other), "", "")


def _beside(this: float, other: float) -> tuple[str, str, str]:
    return f"{this * 1e6:.3f} µs", f"{other * 1e6:.3f} µs", f"{this / other:.2f}"


def _watched(python: str, file: Path) -> list[float]:
    return [float(figure) for figure in subprocess.check_output([python, "-P", "-c", WATCH, file]).split()]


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
