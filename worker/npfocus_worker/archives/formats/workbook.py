"""An .xlsx workbook. Each sheet is saved as CSV, so that titles and headers are found as they are in text."""

import csv
import itertools
import warnings
from collections.abc import Iterator
from datetime import datetime, time

# It parses XML with defusedxml, which is among our dependencies, and so refuses entities.
import openpyxl

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile, TemporaryFolder
from npfocus_worker.errors import NpfocusError

_EXCEL_ROWS = 2**20


def save_sheets(file: InputFile, folder: TemporaryFolder) -> list[InputFile]:
    """The sheets that are not empty."""
    sheets, written, size = [], 0, file.zipped_bytes or file.path.stat().st_size
    for number, (title, rows) in enumerate(itertools.groupby(_rows(file), key=lambda row: row[0])):
        path = folder.path / str(number)
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as copy:
            writer = csv.writer(copy, lineterminator="\n")
            for _, cells in rows:
                written += writer.writerow(map(_text, cells))
                limits.check_expansion(file, size, written)
        sheets.append(InputFile(path, f"{file}, sheet {title!r}", title, True, temporary_folder=folder))
    if not sheets:
        raise NpfocusError(f"{file} has no rows of readings. Export it again.")
    return sheets


def _rows(file: InputFile) -> Iterator[tuple[str, tuple[object, ...]]]:
    try:
        with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                # Some programs state a size that is too small, and the other rows would be lost.
                sheet.reset_dimensions()
                rows = itertools.islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS)
                yield from ((sheet.title, row) for row in itertools.dropwhile(_is_empty, rows))
    # openpyxl has no error of its own for a damaged file, and raises whatever its parsers meet.
    except Exception as error:
        raise NpfocusError(
            f"{file} is a damaged workbook, or declares XML entities ({error!r:.120}). Save it as CSV."
        ) from None


def _is_empty(row: tuple[object, ...]) -> bool:
    return all(cell is None for cell in row)


def _text(cell: object) -> object:
    """Midnight is written as a date alone, since another column may hold the time of day."""
    return cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell
