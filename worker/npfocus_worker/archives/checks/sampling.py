"""Signs that a line's rows are not one reading for each poll."""

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.checks.figures import Figures
from npfocus_worker.archives.checks.separation import Finding
from npfocus_worker.archives.order.spool import Spool
from npfocus_worker.durations import DAY_MS

# A log whose times stop at the second, the minute or the day has several readings at each time.
_PRECISIONS_MS = (1000, 60_000, DAY_MS)
_HOUR_MS = 3_600_000
_LEAST_TIMES = 8
# A line that flaps at random keeps to such a pattern for this long about once in 10^10 readings.
_TIMES_IN_A_ROW, _READINGS_IN_A_ROW = 16, 40
_LEAST_CHANCE = 1e-10
# A collector that discards small changes does so for many lines, so it is enough to examine some.
_LINES_EXAMINED = 200


def share_an_id(figures: Figures, spool: Spool, dark_level: float) -> NDArray[np.int8]:
    """For each id, a `Finding` on whether it covers several lines. The spool is read only for suspects."""
    in_bursts = figures["bursts"] >= _TIMES_IN_A_ROW
    suspect = (figures["shared_times"] >= _LEAST_TIMES) | (figures["overlaps"] > 0) | in_bursts
    found = np.zeros(len(figures), np.int8)
    # Any one number will do for no light, but the differences between infinities are NaN.
    darkest = min(dark_level, 1e300)
    for line, table in spool.groups() if suspect.any() else ():
        if suspect[line]:
            known = ~np.isnan(values := table[1].view(np.float64))
            ts, values = table[0][known], np.minimum(values[known], darkest)
            finding = _evidence_of_lines(ts, values)
            if not finding and in_bursts[line] and _levels_recur(_times_of_polls(ts), values):
                finding = Finding.UNCLEAR
            found[line] = max(found[line], finding)
    return found


def alternate(figures: Figures) -> NDArray[np.bool_]:
    """Lines that share an id and are polled in turn have no time in common."""
    return np.asarray(figures["longest_alternation"] >= _READINGS_IN_A_ROW)


def hold_only_changes(figures: Figures, spool: Spool) -> NDArray[np.bool_]:
    """Rows come at uneven times, and those that say nothing new come only after a long wait, if ever."""
    if (found := _lack_repeats(figures)).any():
        return found
    changes, uneven = figures["changes"], figures["uneven_gaps"]
    suspects = set(np.flatnonzero((changes >= 20) & (5 * uneven >= changes))[:_LINES_EXAMINED].tolist())
    for line, table in spool.groups() if suspects else ():
        if line in suspects:
            found[line] |= _has_a_dead_band(table[0], table[1].view(np.float64))
    return found


def _has_a_dead_band(ts: NDArray[np.int64], values: NDArray[np.float64]) -> bool:
    """Whether the smallest steps all follow long gaps, more surely than chance could make them."""
    with np.errstate(invalid="ignore"):
        gaps, steps = np.diff(ts), np.abs(np.diff(values))
    usable = np.isfinite(steps) & (gaps > 0)
    order = np.argsort(steps[usable], kind="stable")
    gaps, steps = gaps[usable][order], steps[usable][order]
    # If gaps had no bearing on steps, the k smallest steps would all follow gaps this long with a chance of
    # about share ** k. Equal steps have no order, so k takes in all of them or none.
    share = 1 - np.searchsorted(np.sort(gaps), 0.9 * np.minimum.accumulate(gaps)) / max(len(gaps), 1)
    k = 1 + np.flatnonzero(np.diff(steps) > 1e-9)
    return bool((share[k - 1] ** k < _LEAST_CHANCE).any())


def _lack_repeats(figures: Figures) -> NDArray[np.bool_]:
    changes, early = figures["changes"], figures["early_changes"]
    never_repeats_soon = 4 * early >= 3 * changes
    # A value that mostly moves by its smallest step would often stay where it is.
    flickers = (
        (2 * figures["least_changes"] >= changes) & (5 * figures["uneven_gaps"] >= changes) & (early >= 20)
    )
    # Few changes are little evidence, so they count only if most of the lines that change agree.
    is_kept_alive = never_repeats_soon & (figures["repeats"] >= 8) & (early >= 2)
    agreed = 2 * np.count_nonzero(is_kept_alive) > np.count_nonzero(changes)
    return np.asarray((never_repeats_soon & flickers) | (is_kept_alive & (agreed | (early >= 20))))


def _evidence_of_lines(ts: NDArray[np.int64], values: NDArray[np.float64]) -> Finding:
    if _levels_recur(ts, values):
        return Finding.SEPARATE
    starts, shared, table = _by_time(ts, values)
    if not len(shared):
        return Finding.ONE_LINE
    first, stop = _runs(_stay_apart(table))
    # Exports that overlap repeat the same values, and the hour that clocks repeat is a small share.
    disagreements = np.count_nonzero(np.ptp(table, axis=1) > 0.006)
    if 4 * len(shared) < len(starts) or np.median(np.diff(ts[starts])) in _PRECISIONS_MS:
        return Finding.ONE_LINE
    if disagreements < _LEAST_TIMES:
        return Finding.UNCLEAR if (stop - first >= 2).any() else Finding.ONE_LINE
    # Many values at each time may be a log whose times have been rounded to some other interval.
    return Finding.SEPARATE if table.shape[1] <= 4 or (stop - first >= 4).any() else Finding.UNCLEAR


def _levels_recur(ts: NDArray[np.int64], values: NDArray[np.float64]) -> bool:
    """Whether each time has the same several levels, in most of the readings or for over an hour."""
    starts, shared, table = _by_time(ts, values)
    if not len(shared):
        return False
    first, stop = _runs(apart := _stay_apart(table))
    lasting = (stop - first >= _TIMES_IN_A_ROW) & (ts[shared[stop]] - ts[shared[first]] > _HOUR_MS)
    return bool(lasting.any() or np.count_nonzero(apart) >= max(_LEAST_TIMES, 0.8 * len(starts)))


def _by_time(
    ts: NDArray[np.int64], values: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """Where each time starts, where those with the usual number of values start, and a row for each of those.

    There are no rows unless many times have several values.
    """
    starts = np.flatnonzero(np.diff(ts, prepend=ts[:1] - 1))
    counts = np.diff(starts, append=len(ts))
    if np.count_nonzero(counts > 1) < _LEAST_TIMES:
        return starts, starts[:0], np.empty((0, 0))
    lines = int(np.bincount(counts[counts > 1]).argmax())
    shared = starts[counts == lines]
    return starts, shared, values[shared[:, None] + np.arange(lines)]


def _times_of_polls(ts: NDArray[np.int64]) -> NDArray[np.int64]:
    """A poller may stamp each line as it reads it. This gives each reading the time of its poll's first."""
    gaps = np.diff(ts)
    long = gaps[1:][gaps[1:] > 10 * gaps[:-1]]
    if not len(long):
        return ts
    begins = np.append(True, gaps > np.median(long) / 2)
    return np.asarray(ts[begins][begins.cumsum() - 1])


def _stay_apart(table: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each time but the first, whether its values are far nearer the last time's than each other."""
    within, across = (np.abs(np.diff(table, axis=axis)).mean(axis=1) for axis in (1, 0))
    return np.asarray((np.ptp(table[1:], axis=1) >= 0.5) & (within[1:] >= 5 * across))


def _runs(marks: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Where each run of True starts, and where it stops."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2).T
