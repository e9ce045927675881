"""Read CSV and Parquet files beside an earlier checkout of npfocus, or backtest a million short lines.

    python -m benchmarks.reading OTHER_PYTHON
    python -m benchmarks.reading

OTHER_PYTHON is the interpreter of the other checkout's environment. Each form takes a few minutes.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.backtest import run
from tests.command import NPFOCUS

ROUNDS = 9
# Reads a file to its end through the commands' own options, and prints the CPU seconds, imports included.
READ = """
import importlib, importlib.util, time, click
package = "npfocus_worker" if importlib.util.find_spec("npfocus_worker") else "worker"
options, sources = (importlib.import_module(f"{package}.cli.{name}") for name in ("options", "sources"))

@click.command()
@options.dark_level_option
@sources.source_options
def read(source, **_):
    for _ in source.pieces():
        pass
    print(time.process_time())

read()
"""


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


def uneven(table: pa.Table) -> pa.Table:
    """With 2% of the polls lost, as in a real archive. The checks have more to do on such lines."""
    return table.filter(np.random.default_rng(1).random(len(table)) > 0.02)


def write_csv(table: pa.Table, path: Path) -> None:
    pa.csv.write_csv(table, path, pa.csv.WriteOptions(quoting_style="none"))


def beside(other_python: str, folder: Path) -> None:
    table = fleet(10_000, 500)
    write_csv(table, folder / "plain.csv")
    pa.parquet.write_table(table, folder / "plain.parquet")
    write_csv(table.append_column("vendor", pa.repeat("acme", len(table))), folder / "unread-column.csv")
    (folder / "daily").mkdir()
    for day in range(5):
        write_csv(table.slice(day * 10**6, 10**6), folder / "daily" / f"{day}.csv")
    pa.parquet.write_table(uneven(table), folder / "uneven.parquet")
    print(f"| {len(table):,} readings, median CPU of {ROUNDS} | This | Other | Ratio |\n|---|---|---|---|")
    for name in "plain.csv", "plain.parquet", "uneven.parquet", "unread-column.csv", "daily":
        # The first round compiles the modules and fills the page cache, and is not counted.
        _, *rounds = [
            [_cpu_to_read(python, folder / name) for python in (sys.executable, other_python)]
            for _ in range(1 + ROUNDS)
        ]
        this, other = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {name} | {this:.2f} s | {other:.2f} s | {this / other:.2f} |", flush=True)


def _cpu_to_read(python: str, path: Path) -> float:
    """Both checkouts keep their bytecode beside the data, so that neither has a head start."""
    variables = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(path.parent / "bytecode"),
    }
    command = [python, "-P", "-c", READ, path]
    return float(subprocess.run(command, env=variables, capture_output=True, check=True).stdout)


def short_lines(folder: Path) -> None:
    write_csv(fleet(1_000_000, 5), path := folder / "short.csv")
    wall, cpu, memory = run(*NPFOCUS, "backtest", path)
    print(f"\nBacktest of 1,000,000 lines of 5 readings: {wall:.0f} s, {cpu:.0f} s of CPU, {memory:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) > 1:
            beside(sys.argv[1], Path(scratch))
        else:
            short_lines(Path(scratch))
