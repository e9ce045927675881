"""The alarm that operators already have, to score beside npfocus."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.backtest.times import Span
from npfocus_worker.records.reading import MAX_TS

REFERENCE_READINGS = 100
# These are what npfocus needs at the least to open an incident for a loss, and to resolve one.
READINGS_TO_OPEN = 2
READINGS_TO_CLEAR = 8


@dataclass(slots=True)
class _LineState:
    reference: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    outside: bool = False
    """Whether the last reading was dark or beyond the threshold."""
    lossy: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(READINGS_TO_CLEAR, bool))
    """Whether each of the last few readings was dark or had too much loss."""
    is_open: bool = False


class FixedThreshold:
    """Compares each line with the median of its first 100 readings with light, in two ways.

    An alert is raised each time a line goes dark or strays over `db` either way. An incident is what a
    careful operator would page for: no light, or more loss that lasts. A brief recovery does not end it.
    """

    def __init__(self, db: float) -> None:
        self.db = db
        self.alerts: dict[str, list[int]] = {}
        self.incidents: dict[str, list[Span]] = {}
        self._lines: defaultdict[str, _LineState] = defaultdict(_LineState)

    def take(self, name: str, ts: NDArray[np.int64], values: NDArray[np.float64], dark_level: float) -> None:
        state, known = self._lines[name], ~np.isnan(values)
        ts, values = ts[known], values[known]
        dark, loss, start = values >= dark_level, np.zeros(len(values)), 0
        had_light = np.logical_or.accumulate(~dark) | (len(state.reference) > 0)
        if wanted := REFERENCE_READINGS - len(state.reference):
            lit = np.flatnonzero(~dark)[:wanted]
            state.reference = np.concatenate([state.reference, values[lit]])
            start = lit[-1] + 1 if len(lit) == wanted else len(values)
        if start < len(values):
            loss[start:] = values[start:] - np.median(state.reference)
        # Rounding must not decide a reading that lands exactly on the threshold.
        limit = self.db * (1 + 1e-9)

        outside = np.concatenate([[state.outside], dark | (np.abs(loss) > limit)])
        state.outside = bool(outside[-1])
        if raised := ts[outside[1:] & ~outside[:-1]].tolist():
            self.alerts.setdefault(name, []).extend(raised)
        self._follow_incidents(name, ts, dark & had_light, loss > limit)

    def finish(self) -> None:
        """The lines have had their last readings."""
        self._lines.clear()

    def merge(self, other: "FixedThreshold") -> None:
        """Take in the results for other lines."""
        self.alerts |= other.alerts
        self.incidents |= other.incidents

    def _follow_incidents(
        self, name: str, ts: NDArray[np.int64], dark: NDArray[np.bool_], too_lossy: NDArray[np.bool_]
    ) -> None:
        state = self._lines[name]
        lossy = np.concatenate([state.lossy, dark | too_lossy])
        state.lossy = lossy[-READINGS_TO_CLEAR:].copy()
        if not lossy.any():
            return
        so_far: NDArray[np.int64] = lossy.cumsum()

        def among_last(readings: int) -> NDArray[np.int64]:
            return (so_far[readings:] - so_far[:-readings])[READINGS_TO_CLEAR - readings :]

        opens = dark | (among_last(READINGS_TO_OPEN) == READINGS_TO_OPEN)
        decisive = np.flatnonzero(opens | (among_last(READINGS_TO_CLEAR) == 0))
        for time in ts[decisive[np.diff(opens[decisive], prepend=state.is_open)]].tolist():
            spans, state.is_open = self.incidents.setdefault(name, []), not state.is_open
            spans.append((time, MAX_TS) if state.is_open else (spans.pop()[0], time))
