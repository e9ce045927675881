"""Sizes past which a file is refused, before it can exhaust the memory or the disk."""

from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError

ROW_BYTES = 4 * 2**20
COLUMNS = 20_000
# In one block of a text file. Only rows that leave out most of their cells can reach it.
BLOCK_CELLS = 20_000_000
LINES = 1_000_000
# A compressed file may always unpack to UNPACKED_BYTES, and beyond that to EXPANSION times its size.
UNPACKED_BYTES = 64 * 2**20
EXPANSION = 200


def check_columns(file: InputFile, columns: int) -> None:
    if columns > COLUMNS:
        raise NpfocusError(
            f"{file} has {columns:,} columns, and the limit is {COLUMNS:,}. "
            "Export it with a row for each reading, or split it."
        )


def check_cells(file: InputFile, rows: int, columns: int) -> None:
    if rows * columns > BLOCK_CELLS:
        raise NpfocusError(
            f"{file} has {columns:,} columns, and its rows leave most of them out. "
            "Export it with a row for each reading."
        )


def check_lines(file: InputFile, lines: int) -> None:
    if lines > LINES:
        raise NpfocusError(f"{file} brings the lines to over {LINES:,}, the limit. Check --line.")


def check_expansion(file: InputFile, packed: int, unpacked: int) -> None:
    if unpacked > max(UNPACKED_BYTES, EXPANSION * packed):
        raise NpfocusError(
            f"{file} decompresses to more than {UNPACKED_BYTES >> 20} MiB and more than {EXPANSION} times "
            "its size, which is the limit. If it does hold readings, store it uncompressed."
        )
