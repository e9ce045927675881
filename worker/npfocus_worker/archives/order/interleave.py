"""Put all lines' readings in one time order, as a collector would have sent them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from npfocus_worker.archives.order.spool import Batch, Spool
from npfocus_worker.inputs.source import Source
from npfocus_worker.records.extras import IN_SECONDS, MARK, PUBLISHED_AT, all_rows, with_extras
from npfocus_worker.records.reading import MIN_TS, Reading

_READINGS_PER_BLOCK = 20_000


def interleaved(source: Source) -> Iterator[Reading]:
    """A line's own order never changes: a reading whose time steps back stays behind the one before it."""
    numbers: dict[str, int] = {}
    latest: dict[str, int] = {}

    def batches() -> Iterator[Batch]:
        for line_id, ts, values, extras in source.pieces():
            extras = all_rows(extras)[:PUBLISHED_AT]
            if not (usable := extras[MARK] != IN_SECONDS).any():
                continue
            ts, values, extras = ts[usable], values[usable], extras[:, usable]
            sort_time = np.maximum.accumulate(np.maximum(ts, latest.get(line_id, MIN_TS)))
            latest[line_id] = sort_time[-1]
            line = np.full(len(ts), numbers.setdefault(line_id, len(numbers)))
            bits = [np.ascontiguousarray(column).view(np.int64) for column in (values, *extras)]
            yield np.zeros(len(ts), np.int32), [sort_time, line, ts, *bits]

    spool, done = Spool(batches()), 0
    ids = np.array(list(map(source.line_id, numbers)), object)
    reading_of = partial(with_extras, source.journal.handovers)
    for _, table in spool.groups():
        for start in range(0, table.shape[1], _READINGS_PER_BLOCK):
            _, line, ts, *bits = table[:, start : start + _READINGS_PER_BLOCK]
            yield from map(reading_of, ids[line], ts.tolist(), *(b.view(np.float64).tolist() for b in bits))
            done += len(ts)
            source.journal.progress("Publishing", done / spool.readings)
