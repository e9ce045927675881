"""The memory of lines alone, with their history, as they age."""

import os

from benchmarks.worker.processes import megabytes
from npfocus import Profile
from npfocus_worker.durations import DAY_MS
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.simulation.fleet import Fleet

INTERVAL_MS = 900_000
LOSS_DB = 10


def line_memory(lines: int, days: list[int]) -> None:
    """Healthy lines of `npfocus simulate`, read every 15 minutes, and made as a worker makes them."""
    rules = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())
    fleet = Fleet(lines, max(days) * DAY_MS // INTERVAL_MS, interval_ms=INTERVAL_MS)
    # The simulation takes its own memory before the count begins.
    blocks, turns = fleet.blocks(), Turns()
    times, values = next(blocks)
    before = megabytes(os.getpid(), "VmRSS")
    held = [Line(line_id, rules) for line_id in fleet.line_ids]
    for line in held:
        line.recent = turns.follow(line.line_id.encode(), RecentLevels())
    for day in days:
        while times[-1] < fleet.ts(0) + day * DAY_MS - INTERVAL_MS:
            for line, column in zip(held, values.T, strict=True):
                line.scan(times, column)
            times, values = next(blocks)
        grown = megabytes(os.getpid(), "VmRSS") - before
        print(f"After {day} days: {grown * 1000 / lines:.1f} KB a line", flush=True)
    for line, column in zip(held, values.T, strict=True):
        line.scan(times, column + LOSS_DB)
    more = megabytes(os.getpid(), "VmRSS") - before - grown
    in_trouble = sum(bool(line.open_incidents()) for line in held)
    print(f"With an open incident, on {in_trouble:,} lines: {more * 1000 / in_trouble:.1f} KB more")
