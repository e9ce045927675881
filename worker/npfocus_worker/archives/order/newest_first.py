"""Read a newest-first file from the bottom up. A sort alone would leave its equal times backwards."""

import itertools
import tempfile
from collections.abc import Iterator

import numpy as np

from npfocus_worker.archives.cells.rows import Rows, group_order, joined
from npfocus_worker.inputs.source import Journal

_STEPS_TO_DECIDE = 50
_MOST_ROWS_HELD = 2_000_000


def oldest_first(batches: Iterator[Rows], file: str, journal: Journal) -> Iterator[Rows]:
    held: list[Rows] = []
    back = forward = 0
    for rows in batches:
        held = [joined([*held, rows])]
        back, forward = _steps(held[0])
        if back + forward >= _STEPS_TO_DECIDE or len(held[0].ts) > _MOST_ROWS_HELD:
            break
    if back <= 3 * forward:
        yield from itertools.chain(held, batches)
        return

    journal.note(f"{file} runs newest first, and is read from the bottom up.", about="newest first")
    with tempfile.TemporaryFile() as stack:
        starts = []
        for rows in itertools.chain(held, batches):
            starts.append(stack.tell())
            for column in rows:
                np.save(stack, column[::-1].copy())
        for start in reversed(starts):
            stack.seek(start)
            yield Rows(*(np.load(stack) for _ in Rows._fields))


def _steps(rows: Rows) -> tuple[int, int]:
    """How often time goes back from one of a line's rows to the next, and how often forward."""
    order = group_order(rows.line)
    steps = np.diff(rows.ts[order])[np.diff(rows.line[order]) == 0]
    return int((steps < 0).sum()), int((steps > 0).sum())
