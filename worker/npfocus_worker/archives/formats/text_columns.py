"""Read a small table, such as a list of faults, as text from any format that an archive may have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from npfocus_worker.archives import limits
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.text import decompressed
from npfocus_worker.archives.formats.recognition import open_table
from npfocus_worker.archives.formats.table import FileTable, NoReadings
from npfocus_worker.archives.layout.names import key
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import Journal


class TextColumns(NamedTuple):
    names: list[str]
    """Compare them by `names.key`, which ignores case, spaces and punctuation."""
    rows: list[tuple[str, ...]]
    """Cells have no spaces around them, an absent cell is empty, and empty rows are left out."""


class _Cells(NamedTuple):
    texts: pa.Array
    """The distinct cells of a column."""
    places: NDArray[np.int32]
    """Each row's place among them."""


def read_text_columns(
    path: Location, expected_column: str, journal: Journal, encoding: str | None = None
) -> TextColumns:
    """One bad row refuses the file. The name of an expected column helps to find a header below titles."""
    skips, names, batches = Journal(), list[str](), list[list[_Cells]]()
    rows = cells = size = 0
    for table in _tables(path, expected_column, journal, skips, encoding):
        names = table.names
        for batch in table.batches(range(len(names))):
            batches.append(columns := _filled_rows(table, batch))
            rows += len(columns[0].places)
            for texts, index in columns:
                cells += len(index) + int(pc.count_substring(texts, ",").to_numpy()[index].sum())
                size += int(pc.binary_length(texts).to_numpy()[index].sum())
            limits.check_list(str(path), rows, cells)
            limits.check_size(str(path), size, limits.LIST_BYTES)
    for reason, (_, example) in skips.skipped.items():
        raise NpfocusError(f"there are {reason} ({example}). Correct them.")
    return TextColumns(names, [row for each in batches for row in zip(*map(_strings, each), strict=True)])


def _tables(
    path: Location, expected_column: str, journal: Journal, skips: Journal, encoding: str | None
) -> Iterator[FileTable]:
    """The first table, and those of a workbook's or a zip file's others that go on with it."""
    first, expected = None, set(map(key, expected_column.split(",")))
    for file in unpack({path: ""}, encoding, journal, limits.LIST_BYTES):
        _check_ahead(file)
        try:
            table = open_table(file, expected_column, skips, limits.LINES + 1)
        except NoReadings:
            if first is None:
                raise
            table = None
        keys = _keys(table) if table else []
        if table and keys and (first is None or keys == _keys(first)):
            first = first or table
            yield table
        elif first and expected.intersection(keys, _keys(first)):
            raise NpfocusError(
                f"{file} has other columns than {first.file}. Give both the same, or save one by itself."
            )
        elif first:
            journal.note(f"{file} is not read, since it does not have the columns of {first.file}.")


def _check_ahead(file: InputFile) -> None:
    """Parsing JSON is slow, but its punctuation shows at once how many objects and cells it has."""
    objects = cells = 0
    for data, _ in decompressed(file):
        if objects or data.lstrip().startswith((b"{", b"[")):
            objects, cells = objects + data.count(b"{"), cells + data.count(b",")
            limits.check_list(file.name, objects, cells)


def _keys(table: FileTable) -> list[str]:
    return list(map(key, table.names))


def _filled_rows(table: FileTable, batch: list[pa.Array]) -> list[_Cells]:
    """A spreadsheet may save a million empty rows."""
    try:
        columns = [_Cells(pc.utf8_trim_whitespace(texts), index) for texts, index in map(distinct, batch)]
    except pa.ArrowException as error:
        raise NpfocusError(f"{table.file} has a column that is not text ({error}). Leave it out.") from None
    filled = np.any([pc.binary_length(texts).to_numpy()[index] > 0 for texts, index in columns], axis=0)
    return [_Cells(texts, index[filled]) for texts, index in columns]


def _strings(cells: _Cells) -> list[str]:
    """Equal cells share one string, since most columns repeat a few names."""
    return list(map(cells.texts.to_pylist().__getitem__, cells.places.tolist()))
