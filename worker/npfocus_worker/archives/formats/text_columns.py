"""Read a small table, such as a list of faults, as text from any format that an archive may have."""

from typing import NamedTuple

import pyarrow as pa

from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.formats.recognition import open_table
from npfocus_worker.errors import NpfocusError
from npfocus_worker.s3 import Location
from npfocus_worker.source import Journal


class TextColumns(NamedTuple):
    names: list[str]
    """Compare them by `names.key`, which ignores case, spaces and punctuation."""
    rows: list[tuple[str, ...]]
    """Cells have no spaces around them, an absent cell is empty, and empty rows are left out."""


def read_text_columns(
    path: Location, expected_column: str, journal: Journal, encoding: str | None = None
) -> TextColumns:
    """One bad row refuses the file. The name of an expected column helps to find a header below titles."""
    first, *others = unpack({path: ""}, encoding, journal)
    if others:
        journal.note(f"Only {first} is read, and not the {len(others):,} after it.")
    skips = Journal()
    if (table := open_table(first, expected_column, skips)) is None:
        return TextColumns([], [])
    rows = [
        cells
        for batch in table.batches(range(len(table.names)))
        for cells in zip(*map(_texts, batch), strict=True)
        if any(cells)
    ]
    for reason, (_, example) in skips.skipped.items():
        raise NpfocusError(f"there are {reason} ({example}). Correct them.")
    return TextColumns(table.names, rows)


def _texts(column: pa.Array) -> list[str]:
    return [(cell or "").strip() for cell in column.cast(pa.string()).to_pylist()]
