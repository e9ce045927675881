"""Sizes past which a file is refused, before it can exhaust the memory or the disk."""

from npfocus_worker.errors import NpfocusError
from npfocus_worker.records.reading import MOST_ID_LEVELS
from npfocus_worker.values.nested import MOST_DEPTH

ROW_BYTES = 4 * 2**20
COLUMNS = 20_000
# In one block of a text file. Only rows that leave out most of their cells can reach it.
BLOCK_CELLS = 20_000_000
LINES = 1_000_000
# A compressed file may always unpack to UNPACKED_BYTES, and beyond that to EXPANSION times its size.
UNPACKED_BYTES = 64 * 2**20
EXPANSION = 200
# A workbook's rows may always span this many cells, and beyond that EXPANSION times the filled ones.
SHEET_CELLS = 50_000_000
# Inventories, labels and lists of lines are held in memory. They may have as many rows as there may be LINES.
LIST_BYTES = 128 * 2**20
LIST_CELLS = 5_000_000


def check_rows(file: str, text: bytes) -> None:
    start = 0
    while len(text) - start > ROW_BYTES:
        start = text.rfind(b"\n", start, start + ROW_BYTES + 1) + 1
        if not start:
            raise long_row(file)


def long_row(file: str) -> NpfocusError:
    return NpfocusError(
        f"{file} has a row of more than {ROW_BYTES >> 20} MiB, which is the limit. "
        "Check that it is a table, with a line or a JSON object for each row."
    )


def check_columns(file: str, columns: int) -> None:
    if columns > COLUMNS:
        raise NpfocusError(
            f"{file} has {columns:,} columns, and the limit is {COLUMNS:,}. "
            "Export it with a row for each reading, or split it."
        )


def check_cells(file: str, rows: int, columns: int) -> None:
    if rows * columns > BLOCK_CELLS:
        raise NpfocusError(
            f"{file} has {columns:,} columns, and its rows leave most of them out. "
            "Export it with a row for each reading."
        )


def check_lines(file: str, lines: int) -> None:
    if lines > LINES:
        raise NpfocusError(f"{file} brings the lines to over {LINES:,}, the limit. Check --line.")


def check_levels(file: str, line_id: str) -> None:
    if line_id.count("/") >= MOST_ID_LEVELS:
        raise NpfocusError(
            f"{file} has a line id of more than {MOST_ID_LEVELS} levels, which is the limit: "
            f"{line_id!r:.80}. Export its ids with fewer slashes."
        )


def check_list(file: str, rows: int, cells: int) -> None:
    if rows > LINES or cells > LIST_CELLS:
        raise NpfocusError(
            f"{file} has more than {LINES:,} rows or {LIST_CELLS:,} cells, which is the limit. Each item of "
            "a list in a cell counts. Leave out the rows and the columns that are not needed."
        )


def check_size(file: str, size: int, most_bytes: int | None) -> None:
    if most_bytes is not None and size > most_bytes:
        raise NpfocusError(
            f"{file} holds more than {most_bytes >> 20} MiB once it is unpacked, which is the limit. "
            "Leave out the rows and the columns that are not needed."
        )


def check_depth(file: str, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise NpfocusError(
            f"{file} has JSON that is nested more than {MOST_DEPTH} deep, which is the limit. "
            "Export it without that field."
        )


def check_sheet_cells(file: str, cells: int, filled: int) -> None:
    if cells > max(SHEET_CELLS, EXPANSION * filled):
        raise NpfocusError(
            f"{file} has rows that span more than {SHEET_CELLS:,} cells, nearly all of them empty, which "
            "is the limit. Delete the columns to the right of the readings."
        )


def check_expansion(file: str, packed: int, unpacked: int) -> None:
    if unpacked > max(UNPACKED_BYTES, EXPANSION * packed):
        raise NpfocusError(
            f"{file} decompresses to more than {UNPACKED_BYTES >> 20} MiB and more than {EXPANSION} times "
            "its size, which is the limit. If it does hold readings, store it uncompressed."
        )


class Expansion:
    """What one stored file has been found to unpack to. All the files inside it count towards one limit."""

    def __init__(self, file: str, stored_bytes: int, most_bytes: int | None = None) -> None:
        check_size(file, stored_bytes, most_bytes)
        self._file, self._stored_bytes, self._most_bytes = file, stored_bytes, most_bytes
        self._sizes: dict[object, int] = {}
        self._total = 0

    def count(self, part: object, size: int) -> None:
        """`part` has at least this size. A part may be read many times, and counts once."""
        if (more := size - self._sizes.get(part, 0)) > 0:
            self._sizes[part], self._total = size, self._total + more
        check_expansion(self._file, self._stored_bytes, self._total)
        check_size(self._file, self._total, self._most_bytes)
