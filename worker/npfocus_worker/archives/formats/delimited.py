"""CSV, TSV and other delimited text, which Arrow parses."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.csv

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import FORMATS_READ
from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.header import find_header
from npfocus_worker.archives.formats.table import SAMPLE_ROWS, FileTable, NoReadings
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal

# This stands for a cell that a short row leaves out. No text file holds it.
_ABSENT = "\0"


class Delimited(FileTable):
    def __init__(self, text: TextFile, expected_column: str | None, journal: Journal) -> None:
        self.file = text.file
        self._text, self._journal = text, journal
        lines = list(itertools.islice(io.StringIO(next(text.blocks(), b"\n").decode()), SAMPLE_ROWS))
        unquoted = re.sub(r'"[^"]*"', "", lines[0])
        limits.check_columns(self.file.name, 1 + max(map(unquoted.count, ",;\t|")))
        header = find_header(lines, expected_column)
        if header is None:
            raise NoReadings(
                f"{self.file} has no header row: it begins {lines[0].strip()[:60]!r}. If it is a table, add "
                f"a row that names the columns, such as line_id,ts,attenuation_db. {FORMATS_READ}"
            )
        limits.check_columns(self.file.name, len(header.names))
        self.names, self._separator, self._header_lines = header.names, header.separator, header.lines
        self._first_lines = lines[header.lines :]
        self._rows_end_in_a_separator = all(
            len(row) > len(self.names) for row in itertools.islice(self._first_rows(), 10)
        )

    @cached_property
    def sample(self) -> list[list[str]]:
        width = len(self.names)
        limits.check_cells(self.file.name, len(self._first_lines), width)
        return [(row + [""] * width)[:width] for row in self._first_rows() if any(row)]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for above, block in self._whole_rows():
            self.share_read = self._text.share_read
            yield self._parse(block, columns, above)

    def _first_rows(self) -> Iterator[list[str]]:
        rows = csv.reader(self._first_lines, delimiter=self._separator, skipinitialspace=True)
        return (list(map(str.strip, row)) for row in rows)

    def _whole_rows(self) -> Iterator[tuple[int, bytes]]:
        """The blocks below the header, none ending inside a quoted cell, and the lines above each."""
        above, rest = 0, b""
        for block in self._text.blocks():
            if not above:
                above, block = self._header_lines, block.split(b"\n", self._header_lines)[-1]
            block, rest = rest + block, b""
            if b'"' in block and block.count(b'"') % 2:
                end = block.rfind(b"\n", 0, block.rfind(b'"')) + 1
                if end and block.count(b'"', 0, end) % 2 == 0:
                    block, rest = block[:end], block[end:]
            yield above, block
            above += _count_lines(block)
        if rest:
            yield above, rest

    def _parse(self, block: bytes, columns: Sequence[int], above: int) -> list[pa.Array]:
        if f'{self._separator} "'.encode() in block:
            # Arrow would take a quotation mark that follows a space for part of the cell.
            block = re.sub(rb'("[^"]*")|(?<=[%b]) +(?=")' % self._separator.encode(), rb"\1", block)
        ending = f"{self._separator}\n".encode()
        if self._rows_end_in_a_separator and (
            block.count(ending) == _count_lines(block) == block.count(ending[:1]) / len(self.names)
        ):
            # Otherwise every row would be set aside and mended, which is slow.
            block = block.replace(ending, b"\n")
        table, ragged = self._read(block, columns)
        rows = len(table) + len(ragged)
        if b'"' in block and rows != _count_lines(block):
            self._refuse_open_quotes(block, above)
        if ragged:
            limits.check_cells(self.file.name, len(ragged), len(self.names))
            fitted = self._fitted(ragged)
            mended, cut_off = self._read("\n".join(fitted.values()).encode(), columns)
            too_long = [text for place, (text, _) in ragged.items() if place not in fitted]
            self._skip("rows with more cells than the header", too_long, block, above)
            cut_short = [text.rstrip(self._separator + _ABSENT) for text, _ in cut_off.values()]
            self._skip("rows that end inside a quoted cell", cut_short, block, above)
            places = [*np.delete(np.arange(rows), list(ragged)).tolist(), *list(fitted)[: len(mended)]]
            table = pa.concat_tables([table, mended]).take(np.argsort(places))
        return [column.combine_chunks() for column in table.columns]

    def _read(self, block: bytes, columns: Sequence[int]) -> tuple[pa.Table, dict[int, tuple[str, int]]]:
        """The rows that fit the header. By their places, the text of the others and their surplus cells."""
        wanted, ragged = list(map(str, columns)), {}

        def set_aside(row: pa.csv.InvalidRow) -> str:
            ragged[row.number - 1] = row.text, row.actual_columns - row.expected_columns
            return "skip"

        names = list(map(str, range(len(self.names))))
        table = pa.csv.read_csv(
            pa.BufferReader(block or b"\n"),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pa.csv.ParseOptions(
                delimiter=self._separator, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            pa.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                null_values=[_ABSENT],
                strings_can_be_null=True,
            ),
        )
        return table, ragged

    def _fitted(self, ragged: dict[int, tuple[str, int]]) -> dict[int, str]:
        """Short rows are filled up, and empty cells beyond the header are cut off."""
        fitted = {}
        for place, (text, surplus) in ragged.items():
            start, *beyond = text.rsplit(self._separator, max(surplus, 0))
            if not "".join(beyond).strip(' \t"'):
                fitted[place] = start + (self._separator + _ABSENT) * -surplus
        return fitted

    def _skip(self, reason: str, rows: list[str], block: bytes, above: int) -> None:
        if rows:
            line = above + 1 + _count_lines(block[: block.find(rows[0].encode())])
            self._journal.skip(reason, len(rows), f"{self.file}, line {line}: {rows[0][:120]}")

    def _refuse_open_quotes(self, block: bytes, above: int) -> None:
        """A quoted cell may have several lines, but not lines that are rows."""
        separator = self._separator.encode()
        for cell in re.finditer(rb'(?:^|[\n%b])"((?:[^"]++|"")*+)' % separator, block):
            if cell[1].partition(b"\n")[2].count(separator) >= len(self.names) - 1:
                raise NpfocusError(
                    f"{self.file}, line {above + 1 + _count_lines(block[: cell.start(1)])}: a quotation mark "
                    "is left open, and would swallow the rows after it. Close it or remove it."
                )


def _count_lines(block: bytes) -> int:
    # NumPy counts several times as fast as bytes.count does.
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
