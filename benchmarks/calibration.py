"""Does calibration keep its promise on fresh data, and what does it cost?

Each part prints a table of docs/evidence/calibration.md, and takes a few minutes.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np

from benchmarks.noises import NOISES, POLLS_A_DAY, Noise, ar_95_rounded, heavy_tailed
from npfocus import Monitor, Profile, calibrate
from npfocus.calibration.parallel import cores, in_parallel
from npfocus.calibration.plain.thresholds import threshold_ratios
from npfocus.calibration.series import Floats

LINES = 85
EIGHTY_DAYS = 80 * POLLS_A_DAY
FIRST_FAILURE_SECONDS = 1624471835
NPFOCUS = [sys.executable, "-P", "-m", "npfocus_worker"]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def archive(noise: Noise, length: int, seed: int, step: float = 0.0) -> list[Floats]:
    """10% of the lines have a step of `step` standard deviations, up or down, in their middle 80%."""
    rng = np.random.default_rng([1, seed])
    lines = [noise(rng, length) for _ in range(LINES)]
    for line in lines[::10]:
        line[rng.integers(length // 10, length - length // 10) :] += rng.choice([-step, step]) * line.std()
    return lines


def fresh_peaks(noise: Noise, runs: int, length: int) -> Floats:
    def one(run: int) -> tuple[float, float]:
        return Monitor(Profile(math.inf, math.inf)).peaks(noise(np.random.default_rng([2, run]), length))

    return np.array(in_parallel(one, range(runs)))


def share_alarming(peaks: Floats, profile: Profile) -> float:
    return float(
        (threshold_ratios(peaks, np.array([profile.threshold_sum, profile.threshold_max])) >= 1).mean()
    )


def fresh_alerts(noise: Noise, profile: Profile, lines: int, length: int) -> int:
    def one(line: int) -> int:
        return len(Monitor(profile).scan(noise(np.random.default_rng([3, line]), length)))

    return sum(in_parallel(one, range(lines)))


def spread(shares: Iterable[float]) -> str:
    return ", ".join(f"{share:.1%}" for share in shares)


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", UserWarning)


@main.command()
def false_alarms() -> None:
    """Ask for 5% over 2,000 readings, and count alarms on 6,000 fresh lines."""
    header("Noise", "Block", "Two clean archives", "With steps of 3 s.d.", "Of 1 s.d.", "No blocks")
    for name, noise in NOISES.items():
        peaks = fresh_peaks(noise, 6000, 2000)
        archives = [archive(noise, 2000, seed, step) for seed, step in enumerate((0, 0, 3, 3, 1))]
        profiles = [calibrate(lines, false_alarm=0.05, horizon=2000) for lines in archives]
        profiles.append(calibrate(archives[0], false_alarm=0.05, horizon=2000, block=1))
        shares = [share_alarming(peaks, profile) for profile in profiles]
        block = profiles[0].calibration["data"]["median_block"]
        row(name, block, *map(spread, (shares[:2], shares[2:4], shares[4:5], shares[5:])))


@main.command()
def run_length() -> None:
    """Ask for a run length of 10^6, and count live monitors' alerts on 1.5e8 fresh readings."""
    lines, length = 150, 1_000_000
    header("Noise", "Thresholds", "Alerts", "Run length", "Seconds to calibrate", "CPU seconds")
    for name, noise in NOISES.items():
        started, cpu_started = time.perf_counter(), time.process_time()
        profile = calibrate(archive(noise, EIGHTY_DAYS, 0), run_length=1e6)
        seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
        alerts = fresh_alerts(noise, profile, lines, length)
        thresholds = f"{profile.threshold_sum:g}, {profile.threshold_max:g}"
        measured = f"{lines * length / max(alerts, 1):,.0f}"
        row(name, thresholds, alerts, measured, f"{seconds:.0f} on {cores()} cores", f"{cpu_seconds:.0f}")


@main.command()
def extrapolation() -> None:
    """Check thresholds beyond calibration's own runs against 150 direct runs of 10^7 readings."""
    runs, length = 150, 10**7
    peaks = fresh_peaks(lambda rng, n: rng.random(n), runs, length)
    lines = archive(heavy_tailed, EIGHTY_DAYS, 0)
    header("Thresholds", "Run length asked for", "Runs that alarmed", "Measured")
    profiles = [("calibrated", calibrate(lines, run_length=asked)) for asked in (1e7, 1e8)]
    profiles += [("built-in", Profile.built_in(asked)) for asked in (1e7, 1e8)]
    for name, profile in profiles:
        share = share_alarming(peaks, profile)
        measured = f"{length / -math.log1p(-share):.2g}" if share else "no alarm"
        row(name, f"{profile.calibration['target']['run_length']:.0e}", round(share * runs), measured)


@main.command()
def fleet() -> None:
    """Run the command on 10,000 lines of 80 days, polled every 15 minutes, from a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng, times = np.random.default_rng(0), 1_735_689_600_000 + 900_000 * np.arange(EIGHTY_DAYS)
    schema = pa.schema({"line_id": pa.string(), "ts": pa.int64(), "attenuation_db": pa.float64()})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.parquet")
        with pq.ParquetWriter(path, schema) as writer:
            for first in range(0, 10_000, 100):
                ids = pa.array([f"line-{line}" for line in range(first, first + 100)])
                values = np.concatenate([ar_95_rounded(rng, EIGHTY_DAYS) for _ in ids])
                columns = [ids.take(np.arange(100).repeat(EIGHTY_DAYS)), np.tile(times, 100), values]
                writer.write_table(pa.table(columns, schema=schema))
        started = time.perf_counter()
        job = subprocess.Popen([*NPFOCUS, "calibrate", path, "-o", Path(folder, "profile.json")])
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise click.ClickException("npfocus calibrate failed")
    header("Seconds", "CPU seconds", "Peak memory")
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    row(f"{seconds:.0f} on {cores()} cores", f"{cpu_seconds:.0f}", f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB")


@main.command()
@click.argument("recording", type=click.Path(exists=True, dir_okay=False))
def santanna(recording: str) -> None:
    """Calibrate on the Sant'Anna recording's four amplifiers before its first failure, and watch Ampli1."""
    import polars as pl

    table = pl.read_csv(recording, columns=["Timestamp", "ID", "InputPower"]).drop_nulls()
    healthy = table.filter(pl.col("Timestamp") < FIRST_FAILURE_SECONDS)
    lines = [-part["InputPower"].to_numpy() for part in healthy.sort("ID", "Timestamp").partition_by("ID")]
    watched, failure = -table.filter(ID="Ampli1")["InputPower"].to_numpy(), len(lines[0])

    profiles = {}
    for kind, adaptive in {"Adaptive": True, "Plain": False}.items():
        profiles[f"{kind}, built-in"] = Profile.built_in(tolerance=0.25, adaptive=adaptive)
        profiles[f"{kind}, calibrated"] = calibrate(lines, run_length=1e6, tolerance=0.25, adaptive=adaptive)
    header("Profile", "Thresholds", "Alerts before the failure", "Readings to flag the first drop")
    for name, profile in profiles.items():
        stops = [change.stopping_time - failure for change in Monitor(profile).scan(watched)]
        delay = next((stop for stop in stops if 0 < stop <= 19), "missed")
        thresholds = f"{profile.threshold_sum:g}, {profile.threshold_max:g}"
        row(name, thresholds, sum(stop <= 0 for stop in stops), delay)


if __name__ == "__main__":
    main()
