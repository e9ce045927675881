"""A second pass over the source, which thins each line that the report shows to what a plot can hold.

A line is divided into buckets, each kept as its lowest and highest reading, so even the shortest dip shows.
Around an alert the buckets shrink to single readings. The line is also replayed, to sample its statistics
and what it has learnt.
"""

import dataclasses
import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from npfocus_worker.backtest.processes import map_parts
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.wording import size
from npfocus_worker.inputs.source import Part, Recording, Source
from npfocus_worker.lines import Line, Rules
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import Extras, Handovers, without_values_while_off

# Near an alert, a bucket begins at each of these distances from it, in readings.
_NEARBY = np.unique(np.concatenate([np.arange(30), np.geomspace(30, 2000, 22).astype(np.int64)]))
# The line is sampled this many readings after an alert, while it finds its new level.
_AFTER = np.array([1, 4, 8, 12, 16, 24, 32, 64, 128])
# A plot has a break where a line had no value for more than this many of its intervals.
_BREAK_INTERVALS = 4


@dataclass(frozen=True)
class Detail:
    """How many points each line's plots get. More lines get fewer each, so the report stays small."""

    buckets: int
    close_ups: int
    samples: int
    stride: int
    """Near an alert, one sample in this many is taken."""

    @classmethod
    def shared_by(cls, lines: int) -> "Detail":
        def share(total: int, least: int, most: int) -> int:
            return min(max(total // max(lines, 1), least), most)

        return cls(
            share(500_000, 50, 1000), share(4000, 1, 500), share(50_000, 5, 500), 1 + min(lines // 1000, 9)
        )


@dataclass(frozen=True)
class _Plan:
    """What the first pass found out about one line."""

    readings: int
    interval_ms: int
    close_ups: dict[int, int]
    """The position and the time of each alert that gets a close-up."""


class _Buckets:
    def __init__(self, plan: _Plan, detail: Detail, dark_level: float) -> None:
        self._starts = _positions(plan, detail.buckets, np.concatenate([-_NEARBY, _NEARBY]))
        self._dark_level, self._break_ms = dark_level, _BREAK_INTERVALS * plan.interval_ms
        self._most_breaks = detail.buckets // 4
        self._ts: list[int] = []
        self._low, self._high, self._dark = np.empty(0), np.empty(0), np.empty(0, bool)
        self._breaks: list[tuple[int, int]] = []
        """For each break, the bucket before it, and the time of that bucket's last reading."""
        self._latest: int | None = None

    def take(self, ts: NDArray[np.int64], values: NDArray[np.float64], earlier: int) -> None:
        """Take readings that all have values. There have been `earlier` such readings."""
        before = np.concatenate([ts[:1] if self._latest is None else [self._latest], ts[:-1]])
        resumed = np.flatnonzero(ts - before > self._break_ms)[: self._most_breaks - len(self._breaks)]
        starts = np.union1d(_among(self._starts, earlier, len(ts)), resumed)
        ended = len(self._ts) + starts.searchsorted(resumed) - 1
        self._breaks += zip(ended.tolist(), before[resumed].tolist(), strict=True)
        self._ts += ts[starts].tolist()
        self._latest = int(ts[-1])

        def extended(kept: NDArray[Any], combine: np.ufunc, readings: NDArray[Any]) -> NDArray[Any]:
            """The last bucket so far goes on until the first of the new ones starts."""
            edges = np.concatenate([np.arange(len(kept)), len(kept) + starts])
            return combine.reduceat(np.concatenate([kept, readings]), edges)

        dark = values >= self._dark_level
        lit = np.where(dark, np.nan, values)
        self._low, self._high = extended(self._low, np.fmin, lit), extended(self._high, np.fmax, lit)
        self._dark = extended(self._dark, np.logical_or, dark)

    def to_json(self) -> dict[str, object]:
        return {
            "t": _time_steps(self._ts),
            "low": _rounded(self._low.tolist()),
            "high": _rounded(self._high.tolist()),
            "dark": np.flatnonzero(self._dark).tolist(),
            "breaks": self._breaks,
        }


class _Samples:
    def __init__(self, line: Line, plan: _Plan, detail: Detail, handovers: Handovers) -> None:
        nearby = np.concatenate([-_NEARBY[:: detail.stride], [-1], _AFTER[:: detail.stride]])
        self._positions = _positions(plan, detail.samples, nearby)
        self._line, self._close_ups = line, plan.close_ups
        self._scan = partial(line.scan, handovers=handovers)
        self._samples: list[tuple[int, int, int, float, float]] = []
        self._learnt: tuple[object, ...] | None = None
        self._learnt_before: dict[int, tuple[object, ...] | None] = {}

    def take(
        self,
        ts: NDArray[np.int64],
        values: NDArray[np.float64],
        extras: Extras,
        known: NDArray[np.intp],
        earlier: int,
    ) -> None:
        """`known` has the places of the values that are plotted, of which there were `earlier` before."""
        done = 0
        for position in _among(self._positions, earlier, len(known)).tolist():
            index = int(known[position])
            self._scan(ts[done:index], values[done:index], extras[:, done:index])
            outputs = self._scan(ts[[index]], values[[index]], extras[:, [index]])
            raised = [each for each in outputs if isinstance(each, Alert)]
            done, status = index + 1, self._line.status()
            if earlier + position in self._close_ups:
                self._learnt_before[self._close_ups[earlier + position]] = self._learnt
            self._learnt = msgspec.structs.astuple(status.learnt) if status.learnt else None
            # A change restarts the statistics, so at that reading only its alert has them.
            now = (raised and raised[-1].statistics) or status.statistics
            shares = _percent(now.sum, now.threshold_sum), _percent(now.max, now.threshold_max)
            band = (status.learnt.low_db, status.learnt.high_db) if status.learnt else (math.nan, math.nan)
            self._samples.append((int(ts[index]), *shares, *band))
        self._scan(ts[done:], values[done:], extras[:, done:])

    def to_json(self) -> dict[str, object]:
        ts, sums, maxima, lows, highs = zip(*self._samples, strict=True)
        band = None if all(map(math.isnan, lows)) else {"low": _rounded(lows), "high": _rounded(highs)}
        return {
            "samples": {"t": _time_steps(ts), "sum": sums, "max": maxima, "band": band},
            "learnt": {"end": self._learnt, "before": self._learnt_before},
        }


def plot_lines(backtest: Backtest, source: Source, names: Collection[str], jobs: int) -> dict[str, bytes]:
    """Each line's plot, as JSON."""
    variant, detail, plans = backtest.variants[0], Detail.shared_by(len(names)), {}
    for name in names:
        largest = heapq.nlargest(
            detail.close_ups, variant.findings.get(name, ()), key=lambda f: size(f.alert)
        )
        coverage = backtest.coverage[name]
        plans[name] = _Plan(coverage.readings, coverage.interval_ms, {f.position: f.ts for f in largest})
    plot = partial(
        _plot, dataclasses.replace(variant.rules, incidents=None), detail, source.journal.handovers
    )
    if not (parts := source.parts()):
        return plot(plans, source) if plans else {}

    tasks: list[tuple[Part, Callable[[Part], dict[str, bytes]]]] = []
    for part in parts:
        if own := {name: plans[name] for name in part.line_ids if name in plans}:
            tasks.append((part, partial(plot, own)))
    results = map_parts(tasks, jobs, partial(source.journal.progress, "Plotting"))
    return {name: each for plots in results for name, each in plots.items()}


def _plot(
    rules: Rules, detail: Detail, handovers: Handovers, plans: Mapping[str, _Plan], recording: Recording
) -> dict[str, bytes]:
    buckets = {name: _Buckets(plan, detail, rules.of_line(name).dark_level) for name, plan in plans.items()}
    samples = {name: _Samples(Line(name, rules), plan, detail, handovers) for name, plan in plans.items()}
    seen = dict.fromkeys(plans, 0)
    for name, ts, values, extras in recording.pieces():
        if name in plans:
            dark_level = rules.of_line(name).dark_level
            known = np.flatnonzero(~np.isnan(without_values_while_off(values, extras, dark_level)))
            samples[name].take(ts, values, extras, known, seen[name])
            if len(known):
                buckets[name].take(ts[known], values[known], seen[name])
                seen[name] += len(known)
    return {name: msgspec.json.encode(buckets[name].to_json() | samples[name].to_json()) for name in plans}


def _positions(plan: _Plan, evenly: int, from_alerts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Some positions spread evenly over the line, and those at these distances from each close-up's alert."""
    near = np.array(list(plan.close_ups), np.int64)[:, None] + from_alerts
    spread = np.linspace(0, plan.readings, evenly + 1).astype(np.int64)
    return np.unique(np.concatenate([spread, near.ravel()]).clip(0, plan.readings - 1))


def _among(positions: NDArray[np.int64], first: int, count: int) -> NDArray[np.int64]:
    """The positions that fall among `count` readings from `first` on, counted from `first`."""
    return positions[slice(*positions.searchsorted([first, first + count]))] - first


def _percent(statistic: float, threshold: float | None) -> int:
    return int(100 * statistic / threshold) if threshold else 0


def _time_steps(times: Sequence[int]) -> list[int]:
    """The first time, and the step to each later one.

    No step is backwards, and a lone time from a wrong clock is replaced by its neighbour's.
    """
    padded = np.array([times[0], *times, times[-1]])
    middle = np.sort([padded[:-2], padded[1:-1], padded[2:]], axis=0)[1]
    return list(np.diff(np.maximum.accumulate(middle), prepend=0).tolist())


def _rounded(values: Iterable[float]) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.6g}") for value in values]
