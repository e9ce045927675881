"""Lines whose alerts are known in advance, and backtests of them."""

import csv
import json

import numpy as np

from npfocus import Profile
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.variant import Variant
from npfocus_worker.inputs.source import FileOptions, Journal, Source
from npfocus_worker.lines import IncidentRules, Rules, Schedule
from tests.command import npfocus

# 2025-01-01T00:00:00Z
START = 1_735_689_600_000
MINUTE = 60_000


def step(size, at=300, readings=400, level=20.0):
    return [level] * at + [level + size] * (readings - at)


def readings_of(values):
    """A reading a minute. None is a minute without one. A tuple is the minutes and the values."""
    pairs = zip(*values, strict=True) if isinstance(values, tuple) else enumerate(values)
    return [(START + minute * MINUTE, value) for minute, value in pairs if value is not None]


def write_csv(path, lines):
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["line_id", "ts", "attenuation_db"])
        for line_id, values in lines.items():
            rows.writerows((line_id, *reading) for reading in readings_of(values))
    return path


def alerts_of(*arguments, env=None):
    result = npfocus("backtest", *arguments, "--json", env=env)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def incidents_of(*arguments):
    return alerts_of(*arguments, "--incidents")


class InPieces:
    def __init__(self, lines, size):
        self.lines, self.size = {name: readings_of(values) for name, values in lines.items()}, size

    def pieces(self):
        for first in range(0, max(map(len, self.lines.values())), self.size):
            for line_id, readings in self.lines.items():
                if piece := readings[first : first + self.size]:
                    ts, values = zip(*piece, strict=True)
                    yield line_id, np.array(ts), np.array(values, float), np.empty((0, len(ts)))


def backtested(lines, piece=10**9, thresholds=(), adaptive=True, expire_days=30):
    source = Source("lines", [InPieces(lines, piece)], Journal(), FileOptions(), [])
    schedule = Schedule(Profile.built_in(tolerance=0.25, adaptive=adaptive))
    rules = Rules(schedule, expire_days=expire_days, incidents=IncidentRules())
    run = Backtest([Variant("built in", rules)], thresholds)
    run.run(source)
    return run, source
