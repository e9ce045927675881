"""CSV, TSV and other delimited text."""

import _csv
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
from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.header import find_header
from npfocus_worker.archives.formats.table import SAMPLE_ROWS, FileTable, NoReadings
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal


class Delimited(FileTable):
    def __init__(self, text: TextFile, expected_column: str | None, journal: Journal) -> None:
        self.file = text.file
        self._text, self._journal = text, journal
        lines = list(itertools.islice(io.StringIO(next(text.blocks()).decode()), SAMPLE_ROWS))
        limits.check_columns(self.file.name, 1 + max(_unquoted(lines[0]).count(mark) for mark in ",;\t|"))
        header = find_header(lines, expected_column)
        if header is None:
            raise NoReadings(
                f"{self.file} has no header row: it begins {lines[0].strip()[:60]!r}. Add a row that names "
                "the columns, such as line_id,ts,attenuation_db. Use commas, semicolons or tabs."
            )
        limits.check_columns(self.file.name, len(header.names))
        self.names, self._separator, self._header_lines = header.names, header.separator, header.lines
        self._first_lines = lines[header.lines :]

    @cached_property
    def sample(self) -> list[list[str]]:
        width = len(self.names)
        limits.check_cells(self.file.name, len(self._first_lines), width)
        rows = (list(map(str.strip, row)) for row in self._reader(self._first_lines))
        return [row if len(row) == width else (row + [""] * width)[:width] for row in rows if any(row)]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for line_number, block in self._whole_rows():
            self.share_read = self._text.share_read
            yield self._parse_with_arrow(block, columns) or self._parse_row_by_row(
                block, columns, line_number
            )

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
            # NumPy counts several times as fast as bytes.count does.
            above += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        if rest:
            yield above, rest

    def _parse_with_arrow(self, block: bytes, columns: Sequence[int]) -> list[pa.Array] | None:
        """The fast way, for a block in which each line is one complete row."""
        quoted = b'"' in block
        if quoted and f'{self._separator} "'.encode() in block:
            return None
        wanted = list(map(str, columns))
        try:
            table = pa.csv.read_csv(
                pa.BufferReader(block),
                pa.csv.ReadOptions(
                    column_names=list(map(str, range(len(self.names)))),
                    use_threads=False,
                    block_size=len(block) + 1,
                ),
                pa.csv.ParseOptions(delimiter=self._separator, newlines_in_values=quoted),
                pa.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if quoted and table.num_rows != block.count(b"\n"):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _parse_row_by_row(self, block: bytes, columns: Sequence[int], above: int) -> list[pa.Array]:
        width, rows, line_number = len(self.names), [], above + 1
        reader = self._reader(io.StringIO(block.decode()))
        try:
            for row in reader:
                if above + reader.line_num > line_number and any(map(self._holds_rows, row)):
                    raise csv.Error
                if len(row) > width and "".join(row[width:]).strip():
                    example = f"{self.file}, line {line_number}: {self._separator.join(row)[:120]}"
                    self._journal.skip("rows with more cells than the header", 1, example)
                elif row:
                    rows.append(row)
                line_number = above + reader.line_num + 1
        except csv.Error:
            raise NpfocusError(
                f"{self.file}, line {line_number}: a quotation mark is left open, and would swallow the rows "
                "after it. Close it or remove it."
            ) from None
        limits.check_cells(self.file.name, len(rows), len(columns))
        return [pa.array([row[c] if c < len(row) else None for row in rows], pa.string()) for c in columns]

    def _holds_rows(self, cell: str) -> bool:
        return cell.partition("\n")[2].count(self._separator) >= len(self.names) - 1

    def _reader(self, lines: "list[str] | io.StringIO") -> "_csv.Reader":
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True)


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "", line)
