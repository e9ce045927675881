"""Read a small table, such as a list of faults, as text from any format that an archive may have."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from npfocus_worker.archives import limits
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.formats.recognition import open_table
from npfocus_worker.archives.formats.table import FileTable, NoReadings
from npfocus_worker.archives.layout.names import key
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
    skips, names, batches = Journal(), list[str](), list[list[pa.Array]]()
    rows = cells = 0
    for table in _tables(path, expected_column, journal, skips, encoding):
        names = table.names
        for batch in table.batches(range(len(names))):
            batches.append(texts := [column.cast(pa.string()).fill_null("") for column in batch])
            rows += len(texts[0])
            cells += sum(len(each) + (pc.sum(pc.count_substring(each, ",")).as_py() or 0) for each in texts)
            limits.check_list(str(path), rows, cells)
    for reason, (_, example) in skips.skipped.items():
        raise NpfocusError(f"there are {reason} ({example}). Correct them.")
    return TextColumns(
        names, [row for batch in batches for row in zip(*map(_stripped, batch), strict=True) if any(row)]
    )


def _tables(
    path: Location, expected_column: str, journal: Journal, skips: Journal, encoding: str | None
) -> Iterator[FileTable]:
    """The first table, and those of a workbook's or a zip file's others that go on with it."""
    first = None
    for file in unpack({path: ""}, encoding, journal, limits.LIST_BYTES):
        try:
            table = open_table(file, expected_column, skips, limits.LINES + 1)
        except NoReadings:
            if first is None:
                raise
            table = None
        if table and table.names and (first is None or _keys(table) == _keys(first)):
            first = first or table
            yield table
        elif (
            table
            and first
            and set(_keys(table)) & set(_keys(first)) & set(map(key, expected_column.split(",")))
        ):
            raise NpfocusError(
                f"{file} has other columns than {first.file}. Give both the same, or save one by itself."
            )
        elif first:
            journal.note(f"{file} is not read, since it does not have the columns of {first.file}.")


def _keys(table: FileTable) -> list[str]:
    return list(map(key, table.names))


def _stripped(column: pa.Array) -> list[str]:
    """Equal cells share one string, since most columns repeat a few names."""
    texts, index = distinct(column)
    return list(map([text.strip() for text in texts.to_pylist()].__getitem__, index.tolist()))
