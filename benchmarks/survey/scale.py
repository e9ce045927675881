"""The time and memory of a survey of 400 days. Each measurement has a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.survey.plant import DAYS, START_MS, drift, temperature
from npfocus_worker.durations import DAY_MS
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.survey.history import LineHistory

TIMES = START_MS + DAY_MS * np.arange(DAYS)
PON = 32
IDS = {
    "pons": "olt{olt}/pon{pon}/onu{onu}",
    "pairs": "link{olt}-{pon}-{pair}/end{onu}",
    "alone": "line{olt}-{pon}-{onu}",
}
_WRITE = """
import pathlib, sys
from benchmarks.survey.scale import write
write(pathlib.Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
"""
# This is what `npfocus survey` does for a deployment, once it has read the summaries.
_SURVEY = """
import pickle, sys
from npfocus_worker.survey.history import History
from npfocus_worker.survey.surveyor import survey
survey(History(pickle.load(open(sys.argv[1], "rb"))), {})
"""
# The peer only reads the file, and takes each PON's median on each day.
_PEER = f"""
import sys, numpy as np, pyarrow.parquet as pq
levels = pq.read_table(sys.argv[1], columns=["attenuation_db"])[0].to_numpy().reshape(-1, {PON}, {DAYS})
for pon in levels: np.nanmedian(pon, 0)
"""


def pons(lines: int, ids: str) -> Iterator[tuple[list[str], np.ndarray]]:
    """Half follow the air of one of eight climates. One in twenty has a step, and as many a creeping line."""
    rng = np.random.default_rng(0)
    climates = [temperature(rng) for _ in range(8)]
    for pon in range(lines // PON):
        levels = rng.uniform(15, 22, (PON, 1)) + rng.normal(0, 0.05, (PON, DAYS)) + drift(rng, 0.03, 4)
        levels += (rng.random() < 0.5) * rng.uniform(0.02, 0.06) * climates[pon // 16 % len(climates)]
        levels[:, rng.integers(DAYS - 80, DAYS - 10) :] += 0.5 * (rng.random() < 0.05)
        levels[0] += np.linspace(0, 2.5, DAYS) * (rng.random() < 0.05)
        line_ids = [IDS[ids].format(olt=pon // 16, pon=pon % 16, onu=n, pair=n // 2) for n in range(PON)]
        yield line_ids, levels.round(2)


def write(folder: Path, lines: int, ids: str) -> None:
    turns, histories = Turns(), []
    schema = pa.schema({"line_id": pa.string(), "ts": pa.int64(), "attenuation_db": pa.float64()})
    with pq.ParquetWriter(folder / "readings.parquet", schema) as file:
        for line_ids, levels in pons(lines, ids):
            names = pa.array(line_ids).take(np.repeat(np.arange(PON), DAYS))
            file.write_table(pa.table([names, np.tile(TIMES, PON), levels.ravel()], schema))
            for line_id, own in zip(line_ids, levels.tolist(), strict=True):
                recent = turns.follow(b"", RecentLevels())
                list(map(recent.take, TIMES.tolist(), own))
                histories.append(LineHistory(line_id, recent.to_bytes(), own[0], None, 27.0))
    (folder / "histories").write_bytes(pickle.dumps(histories))


def measured(*arguments: object) -> tuple[float, float]:
    """Seconds, and the most megabytes that the process held."""
    started = time.monotonic()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.monotonic() - started, usage.ru_maxrss / 1024


def scale(sizes: list[int], ids: str) -> None:
    print("| Lines | From | Seconds | Times the peer's | Peak memory |\n|---|---|---|---|---|")
    for lines in sizes:
        with tempfile.TemporaryDirectory() as name:
            # A child's peak would otherwise include what this process took to make the files.
            measured("-c", _WRITE, name, lines, ids)
            file = Path(name, "readings.parquet")
            peer, _ = measured("-c", _PEER, file)
            for origin, arguments in (
                ("Daily levels", ("-c", _SURVEY, Path(name, "histories"))),
                ("A Parquet file", ("-m", "npfocus_worker", "survey", file, "--json", "--jobs", 1)),
            ):
                seconds, megabytes = measured(*arguments)
                print(
                    f"| {lines:,} | {origin} | {seconds:.1f} | {seconds / peer:.1f} | {megabytes:,.0f} MB |",
                    flush=True,
                )
