"""Real recordings, which have no labels. Their deep fades, and steps that are added, stand in for faults."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.fleet.lines import is_critical, watched
from benchmarks.fleet.tables import Row, markdown
from npfocus_worker.archives.files.folders import find_files
from npfocus_worker.archives.recording import FileRecording
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.records.reading import MAX_TS, MIN_TS
from npfocus_worker.simulation.signals import DAY, HOUR, Floats

FADE_DB, STEP_DB = 8, 3
# A fault is scored only if the line has had this many readings, which is just past its probation.
FIRST_SCORED = 110
STEPS_A_LINE = 8


def table(paths: Sequence[Path]) -> str:
    header = (
        "Recording",
        "Line-days",
        "Incidents a line-day",
        f"Fades of {FADE_DB} dB that are critical by their third reading",
        f"Steps of {STEP_DB} dB, added where no incident is open, that have one six hours later",
    )
    return markdown(header, *map(_row, paths))


def _row(path: Path) -> Row:
    days, incidents, fades, steps = 0.0, 0, [], []
    for times, values in _lines(path):
        days += times[-1] / DAY
        incidents += len({record.id for record in watched(times, values)[1]})
        fades += [is_critical(watched(times[:end], values[:end])[0]) for end in _ends_of_fades(values)]
        steps += _steps_found(times, values)
    found = (f"{sum(faults):,} of {len(faults):,}" for faults in (fades, steps))
    return path.name, f"{days:,.0f}", f"{incidents / days:.2f}", *found


def _lines(path: Path) -> Iterator[tuple[Floats, Floats]]:
    """Each line's seconds since its first reading, and its values."""
    journal, pieces = Journal(), defaultdict(list)
    recording = FileRecording(find_files([path], journal), FileOptions(), range(MIN_TS, MAX_TS), journal)
    for line_id, ts, values, _ in recording.pieces():
        pieces[line_id].append(np.stack([ts / 1000, values])[:, ~np.isnan(values)])
    for times, values in map(np.hstack, pieces.values()):
        if len(values) > FIRST_SCORED:
            yield times - times[0], values


def _ends_of_fades(values: Floats) -> Iterator[int]:
    """How many readings the line has had at the third in a row that is `FADE_DB` over its median."""
    run = 0
    for count, deep in enumerate(values > np.median(values) + FADE_DB, 1):
        run = run + 1 if deep else 0
        if run == 3 and count > FIRST_SCORED:
            yield count


def _steps_found(times: Floats, values: Floats) -> Iterator[bool]:
    """A step counts only where the line has no incident open without it."""
    for start in np.linspace(times[FIRST_SCORED], times[-1] - 6 * HOUR, STEPS_A_LINE):
        end = np.searchsorted(times, start + 6 * HOUR)
        if start >= times[FIRST_SCORED] and not watched(times[:end], values[:end])[0].open_incidents():
            stepped = values[:end] + STEP_DB * (times[:end] >= start)
            yield bool(watched(times[:end], stepped)[0].open_incidents())
