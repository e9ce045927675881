"""Turn wall-clock times into UTC, across clock changes.

The offsets come from `zoneinfo`. Arrow's `assume_timezone` would put all of a skipped hour at one instant,
and both passes through a repeated hour in the same hour.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.rows import Rows, joined
from npfocus_worker.inputs.source import Journal
from npfocus_worker.records.alert import rfc3339

Zones = Sequence[tzinfo | None]
"""What the numbers in `Rows.zone` stand for. None is read as UTC."""

# Clocks change on a quarter of an hour.
_QUARTER_MS = 900_000
_MILLISECOND = timedelta(milliseconds=1)


def in_utc(batches: Iterable[Rows], zones: Zones, file: str, journal: Journal) -> Iterator[Rows]:
    """Rows must come oldest first: only their order shows which of two repeated hours is meant."""
    repeated = []
    for rows in batches:
        if zones[1] is None and (rows.zone == 1).any():
            journal.note(f"{file}: times have no zone, and are read as UTC (see --timezone).", about="UTC")
        if not (any(zones) and rows.zone.any()):
            yield rows
            continue
        before, after = offsets(rows.ts, rows.zone, zones)
        if (skipped := before < after).any():
            journal.note(
                f"{file}: clocks in {zones[rows.zone[skipped][0]]} skip {_shown(rows.ts[skipped][0])}, so "
                "such times are read as if the clock had not changed yet. Check --timezone.",
                about="skipped hour",
            )
        if (twice := before > after).any():
            repeated.append(rows.where(twice))
        yield rows._replace(ts=rows.ts - before).where(~twice)
    if repeated:
        yield _repeated_hours_in_utc(joined(repeated), zones, file, journal)


def offsets(wall: NDArray[np.int64], numbers: NDArray[np.int16], zones: Zones) -> NDArray[np.int64]:
    """Each time's offset from UTC before a clock change at that time, and after it. Mostly the two agree."""
    found = np.zeros((2, len(wall)), np.int64)
    for number, zone in enumerate(zones):
        if zone and (chosen := numbers == number).any():
            quarters, index = np.unique(wall[chosen] // _QUARTER_MS, return_inverse=True)
            times = [datetime(1970, 1, 1) + q * _QUARTER_MS * _MILLISECOND for q in quarters.tolist()]
            for fold in 0, 1:
                ms = [(zone.utcoffset(t.replace(fold=fold)) or timedelta()) // _MILLISECOND for t in times]
                found[fold, chosen] = np.array(ms)[index]
    return found


def _repeated_hours_in_utc(rows: Rows, zones: Zones, file: str, journal: Journal) -> Rows:
    """Each line's second pass through a repeated hour starts where its clock steps back."""
    year = rows.ts.astype("datetime64[ms]").astype("datetime64[Y]").astype(np.int64)
    rows = rows.where(order := np.lexsort((year, rows.line)))
    starts = np.flatnonzero((np.diff(rows.line) != 0) | (np.diff(year[order]) != 0)) + 1
    second = np.zeros(len(rows.ts), bool)
    for wall, is_second in zip(np.split(rows.ts, starts), np.split(second, starts), strict=True):
        if len(back := np.flatnonzero(np.diff(wall) < 0)):
            is_second[back[0] + 1 :] = True
        elif len(wall) > 1 and wall[0] == wall[-1]:
            # Hourly readings show one time twice, and no step back.
            is_second[len(wall) // 2 :] = True
        else:
            journal.note(
                f"{file}: the clocks show {_shown(wall[0])} twice. Where the order of the rows does not tell "
                "which is meant, the first is taken.",
                about="repeated hour",
            )
    before, after = offsets(rows.ts, rows.zone, zones)
    return rows._replace(ts=rows.ts - np.where(second, after, before))


def _shown(wall: np.int64) -> str:
    return rfc3339(int(wall))[:19]
