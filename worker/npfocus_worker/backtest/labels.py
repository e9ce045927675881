"""A file of known faults: line, start and, optionally, end."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from npfocus_worker.archives.cells.times import TimeColumn, written_dates
from npfocus_worker.archives.cells.zone_names import split_zone
from npfocus_worker.archives.formats.text_columns import read_text_columns
from npfocus_worker.archives.layout.names import key
from npfocus_worker.archives.order.zones import offsets
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import FileOptions, Journal

_NAMES = {
    "line": ("line", "lineid", "id"),
    "start": ("start", "starttime", "from"),
    "end": ("end", "endtime", "to", "stop"),
}


@dataclass(frozen=True)
class Label:
    line_id: str
    start: int
    end: int | None = None


def read_labels(path: Location, options: FileOptions, journal: Journal) -> list[Label]:
    """Times follow the readings' --timezone, --day-first and --time-unit. One bad row refuses the file."""
    table = read_text_columns(path, "start", journal, options.encoding)
    keys = [key(split_zone(name)[0]) for name in table.names]
    found = {role: [i for i, name in enumerate(keys) if name in names] for role, names in _NAMES.items()}
    if len(found["line"]) != 1 or len(found["start"]) != 1 or len(found["end"]) > 1:
        raise NpfocusError(f"{path} must have one column each of line, start and, optionally, end.")
    chosen = found["line"] + found["start"] + found["end"]
    rows = [cells for row in table.rows if any(cells := [row[column] for column in chosen])]

    written = sorted({cell for row in rows for cell in row[1:] if cell})
    parsed = _times(pa.array(written, pa.string()), path, table.names[chosen[1]], options, journal)
    times = dict(zip(written, parsed, strict=True))
    labels = []
    for row in rows:
        line_id, start, end = (*row, "")[:3]
        first, last = times.get(start), times.get(end or start)
        if not line_id or first is None or last is None or last < first:
            raise NpfocusError(
                f"{path}: {', '.join(map(repr, row))} is not a line, a start and an optional later end. "
                "Write times like 2025-01-31T08:00:00Z."
            )
        labels.append(Label(line_id, first, last if end else None))
    return list(dict.fromkeys(labels))


def _times(
    cells: pa.Array, path: Location, name: str, options: FileOptions, journal: Journal
) -> list[int | None]:
    column = TimeColumn(str(path), name, options, journal, lambda: [written_dates(cells)])
    ts, readable, zone = column.parse(cells)
    ts = ts - offsets(np.where(readable, ts, 0), zone, column.zones)[0]
    return [time if known else None for time, known in zip(ts.tolist(), readable.tolist(), strict=True)]
