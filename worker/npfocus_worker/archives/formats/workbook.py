"""An .xlsx workbook. Each sheet is saved as CSV, so that titles and headers are found as they are in text."""

import csv
import itertools
import warnings
from collections.abc import Iterator
from datetime import datetime, time

# It parses XML with defusedxml, which is among our dependencies, and so refuses entities.
import openpyxl
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.temporary import TemporaryFolder
from npfocus_worker.errors import NpfocusError

_EXCEL_ROWS = 2**20
# A sheet's stated size may be too small, and the other rows would be lost. Where none is stated, openpyxl
# would parse the whole sheet to look for it, before any limit could apply. So it is never looked for.
ReadOnlyWorksheet._get_size = lambda sheet: None


def save_sheets(file: InputFile, folder: TemporaryFolder) -> list[InputFile]:
    """The sheets that are not empty."""
    sheets, written, spanned, filled = [], 0, 0, 0
    for number, (title, rows) in enumerate(itertools.groupby(_rows(file), key=lambda row: row[0])):
        path, filled_before = folder.path / str(number), filled
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as copy:
            writer = csv.writer(copy, lineterminator="\n")
            for _, cells in rows:
                spanned, filled = spanned + max(len(cells), 1), filled + len(cells) - cells.count(None)
                limits.check_sheet_cells(file.name, spanned, filled)
                if filled > filled_before:
                    written += writer.writerow([cell and _text(cell) for cell in cells])
                # The workbook's XML has been counted under the same path, so the larger of the two counts.
                file.expansion.count(file.path, written)
        if filled > filled_before:
            name = f"{file}, sheet {title!r}"
            sheets.append(
                InputFile(path, name, title, file.expansion, "utf-8", True, temporary_folder=folder)
            )
    if not sheets:
        raise NpfocusError(f"{file} has no rows of readings. Export it again.")
    return sheets


def _rows(file: InputFile) -> Iterator[tuple[str, tuple[object, ...]]]:
    try:
        with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = itertools.islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS)
                yield from ((sheet.title, row) for row in rows)
    # openpyxl has no error of its own for a damaged file, and raises whatever its parsers meet.
    except Exception as error:
        raise NpfocusError(
            f"{file} is a damaged workbook, or declares XML entities ({error!r:.120}). Save it as CSV."
        ) from None


def _text(cell: object) -> object:
    """Midnight is written as a date alone, since another column may hold the time of day."""
    return cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell
