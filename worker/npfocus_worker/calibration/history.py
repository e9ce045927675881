"""The readings of a source that can be trained on, held in memory line by line."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Piece
from npfocus_worker.lines import Rules

MOST_READINGS = 100_000_000
# One reading in this many keeps its time, which halves the memory.
_STRIDE = 16


@dataclass
class LineHistory:
    line_id: str
    size: int = 0
    _parts: list[NDArray[np.float64]] = field(default_factory=list)
    _sampled_times: list[NDArray[np.int64]] = field(default_factory=list)
    _last_ts: int = 0

    def extend(self, ts: NDArray[np.int64], values: NDArray[np.float64]) -> None:
        self._parts.append(values)
        self._sampled_times.append(ts[-self.size % _STRIDE :: _STRIDE].copy())
        self.size += len(values)
        self._last_ts = int(ts[-1])

    def values(self) -> NDArray[np.float64]:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    def times_around(self, start: int, stop: int) -> tuple[int, int]:
        """Times that enclose the readings from `start` up to `stop`, to within a few readings."""
        times = np.concatenate([*self._sampled_times, [self._last_ts]])
        return int(times[start // _STRIDE]), int(times[-(-(stop - 1) // _STRIDE)])

    def intervals_ms(self) -> NDArray[np.float64]:
        """Mean intervals over parts of the line, so that neither a gap nor repeated times mislead."""
        times = np.concatenate(self._sampled_times)
        skip = max(len(times) // 16, 1)
        return np.diff(times[::skip]) / (skip * _STRIDE)


@dataclass(frozen=True)
class History:
    lines: list[LineHistory]
    """In order of id, so that a profile does not depend on how the source was laid out."""
    fleet: set[str]
    """Every line that has a usable reading, held or not."""
    sampled: bool

    @property
    def poll_seconds(self) -> float | None:
        intervals = np.concatenate([[], *(line.intervals_ms() for line in self.lines)])
        median = float(np.median(intervals)) / 1000 if len(intervals) else 0.0
        return median if median > 0 else None


def load_history(
    pieces: Iterable[Piece], rules: Rules, only: Collection[str] | None, most: int = MOST_READINGS
) -> History:
    """Leave out missing and dark readings. Past `most` readings, keep a sample of the lines."""
    held: dict[str, LineHistory] = {}
    fleet, size, share = set(), 0, 1.0
    for line_id, ts, values, _ in pieces:
        own = rules.of_line(line_id)
        usable = np.isfinite(values) & (values < own.dark_level)
        if not usable.any():
            continue
        fleet.add(line_id)
        if (only is not None and line_id not in only) or _sampling_key(line_id) > share:
            continue
        held.setdefault(line_id, LineHistory(line_id)).extend(ts[usable], values[usable] * _scale(own, rules))
        size += int(usable.sum())
        while size > most and len(held) > 1:
            by_key = sorted(held, key=_sampling_key)
            kept = len(by_key) * 9 // 10
            share = _sampling_key(by_key[kept - 1])
            size -= sum(held.pop(dropped).size for dropped in by_key[kept:])
    return History([held[line_id] for line_id in sorted(held)], fleet, share < 1)


def _scale(own: Rules, fleet: Rules) -> float:
    """The detector measures everything in tolerances. So a line whose class has half the fleet's tolerance is
    watched exactly as a line with twice its values would be.
    """
    its, usual = own.schedule.base.tolerance, fleet.schedule.base.tolerance
    if its != usual and not (its and usual):
        raise NpfocusError(
            "lines with a tolerance of 0 need other thresholds than lines that have one. Calibrate on one "
            "kind at a time, with --good-lines."
        )
    return 1 if its == usual else usual / its


def _sampling_key(line_id: str) -> float:
    """A fixed pseudo-random number from 0 to 1. A sample keeps the lines with the lowest."""
    return int.from_bytes(hashlib.sha256(line_id.encode()).digest()[:6]) / 2**48
