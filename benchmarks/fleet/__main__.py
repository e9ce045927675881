"""Scores npfocus on simulated fleets, beside its plain profile and fixed thresholds, or on recordings."""

import argparse
import re
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.fleet import pasts, recordings, shapes
from benchmarks.fleet.lines import BEHAVIOURS
from benchmarks.fleet.replay import replay
from benchmarks.fleet.tables import shares, tables
from npfocus_worker.lines.rules import DAY_MS
from npfocus_worker.simulation.fleet import Fleet

DAYS = 120
# For each polling interval in minutes, the lines of each behaviour. Half of them get a fault.
LINES = {15: 392, 1: 152}
PAGE = Path(__file__).parents[2] / "docs/evidence/fleet.md"
# The page has the tables of this interval, and only the totals of the other.
PAGE_MINUTES = 15


def fleets(minutes: int, seed: int) -> list[Fleet]:
    """One for each behaviour, with faults of its own."""
    lines, interval_ms = LINES[minutes], minutes * 60_000
    polls, first_seed = DAYS * DAY_MS // interval_ms, seed * len(BEHAVIOURS)
    return [
        Fleet(lines, polls, lines // 2, first_seed + index, interval_ms=interval_ms, behaviours=(behaviour,))
        for index, behaviour in enumerate(BEHAVIOURS)
    ]


def scored(pool: Executor, minutes: int, seed: int) -> tuple[str, str]:
    """The tables of false alerts and faults, and those of pasts and shapes."""
    faults = tables([line for lines in pool.map(replay, fleets(minutes, seed)) for line in lines])
    after_pasts, of_shapes = (
        list(pool.map(partial(score, seconds=60 * minutes, seed=seed), BEHAVIOURS))
        for score in (pasts.score, shapes.score)
    )
    return faults, (
        f"The right incident at the end of a life, by its past:\n\n{shares('Past', after_pasts)}"
        f"\n\nChanges of shape:\n\n{shares('Change', of_shapes)}"
    )


def rewrite(page: Path, minutes: int, text: str) -> None:
    start, end = f"<!-- Start of the tables for --minutes {minutes} -->", "<!-- End of the tables -->"
    pattern = re.compile(f"{start}.*?{end}", re.DOTALL)
    rewritten, found = pattern.subn(lambda _: f"{start}\n\n{text}\n\n{end}", page.read_text(encoding="utf-8"))
    if not found:
        raise SystemExit(f"{page} has lost the comments {start} and {end}. Put them back.")
    page.write_text(rewritten, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("--minutes", type=int, choices=LINES, help="only this polling interval")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes to use (default: one for each core)")
    parser.add_argument("--write", action="store_true", help="also rewrite docs/evidence/fleet.md")
    parser.add_argument(
        "--recording", type=Path, action="append", help="score this file or folder instead (may be repeated)"
    )
    arguments = parser.parse_args()
    if arguments.recording:
        print(recordings.table(arguments.recording))
        return
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for minutes in [arguments.minutes] if arguments.minutes else LINES:
            faults, others = scored(pool, minutes, arguments.seed)
            print(f"## A reading every {minutes} min\n\n{faults}\n\n{others}\n", flush=True)
            if arguments.write and minutes == PAGE_MINUTES:
                rewrite(PAGE, minutes, faults)


if __name__ == "__main__":
    main()
