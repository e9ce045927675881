"""Backtest a million short lines. It takes a few minutes.

python -m benchmarks.reading
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.backtest import run
from tests.command import NPFOCUS


def fleet(lines: int, polls: int) -> pa.Table:
    """In the order that a collector writes: every line at one time, and then every line at the next."""
    line = np.tile(np.arange(lines), polls)
    return pa.table(
        {
            "line_id": pa.array([f"olt{i // 1000}/onu{i % 1000}" for i in range(lines)]).take(line),
            "ts": 1_740_000_000_000 + 900_000 * np.arange(polls).repeat(lines),
            "attenuation_db": np.random.default_rng(0).normal(10 + line % 15, 0.05).round(2),
        }
    )


def write_csv(table: pa.Table, path: Path) -> None:
    pa.csv.write_csv(table, path, pa.csv.WriteOptions(quoting_style="none"))


def short_lines(folder: Path) -> None:
    write_csv(fleet(1_000_000, 5), path := folder / "short.csv")
    wall, cpu, memory = run(*NPFOCUS, "backtest", path)
    print(f"\nBacktest of 1,000,000 lines of 5 readings: {wall:.0f} s, {cpu:.0f} s of CPU, {memory:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        short_lines(Path(scratch))
