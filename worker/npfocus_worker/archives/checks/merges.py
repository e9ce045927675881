"""Find out, over a whole source, whether rows of several lines have been given one id.

The first pass only marks the lines that have an unread column that varies, or files that overlap in time.
That is cheap, and in most sources there are none. Only the marked lines are then read again and examined.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.rows import Rows, grown
from npfocus_worker.archives.checks import separation
from npfocus_worker.archives.checks.separation import EMPTY, Finding, Integers, LineRows, UnreadColumn
from npfocus_worker.archives.order.spool import Batch, Spool

_NEVER = np.iinfo(np.int64).max


class LabelledRows(NamedTuple):
    file: int
    rows: Rows
    codes: dict[UnreadColumn, Integers]
    """For each unread column, a number that stands for each row's cell. It is never 0."""


@dataclass(frozen=True)
class MergedLines:
    """A column that may show that one id covers several lines."""

    column: UnreadColumn
    finding: Finding
    line: int
    """The first line that shows it."""


class MergeSearch:
    def __init__(self, path_codes: Mapping[UnreadColumn, Sequence[int]], dark_level: float) -> None:
        """`path_codes` treats parts of the files' paths as columns, with a code for each file."""
        self._path_codes = {
            part: np.array(codes) for part, codes in path_codes.items() if len(set(codes)) > 1
        }
        self._dark_level = dark_level
        self._first_codes: dict[UnreadColumn, Integers] = {}
        self._varying: dict[UnreadColumn, None] = {}
        self._marked = np.zeros(0, bool)
        self._overlaps = _Overlaps()

    @property
    def has_marked_lines(self) -> bool:
        return bool(self._marked.any())

    def mark_lines(self, batch: LabelledRows) -> None:
        line = batch.rows.line
        if not (len(line) and (batch.codes or self._path_codes)):
            return
        lines = int(line.max()) + 1
        self._marked = grown(self._marked, lines, False)
        for column, codes in batch.codes.items():
            first = self._first_codes[column] = grown(self._first_codes.get(column, codes[:0]), lines, 0)
            if (differs := first[line] != codes).any():
                new = first[line] == 0
                first[line[new]] = codes[new]
                if (differs := first[line] != codes).any():
                    self._marked[line[differs]] = True
                    self._varying[column] = None
        if self._path_codes:
            self._marked[self._overlaps.lines(batch.file, batch.rows, lines)] = True

    def examine(self, batches: Iterable[LabelledRows]) -> list[MergedLines]:
        """What the marked lines show, with the best candidate for the line id first."""
        columns = list(self._varying)
        found: dict[UnreadColumn, MergedLines] = {}
        for line, (ts, bits, file, *codes) in Spool(self._marked_rows(batches, columns)).groups():
            values = bits.view(np.float64)
            rows = LineRows(ts, np.where(values < self._dark_level, values, np.nan))
            findings = {
                column: separation.examine_column(rows, cells, column)
                for column, cells in zip(columns, codes, strict=True)
                if _could_separate(column, ts, cells)
            }
            if (file != file[0]).any():
                for part, of_file in self._path_codes.items():
                    findings[part] = separation.examine_files(rows, of_file[file])
            for column, finding in findings.items():
                if finding > (found[column].finding if column in found else Finding.ONE_LINE):
                    found[column] = MergedLines(column, finding, line)
            if any(merge.finding == Finding.SEPARATE and merge.column.is_id for merge in found.values()):
                break
        return sorted(
            found.values(),
            key=lambda m: (-m.finding, not m.column.is_place, not m.column.is_id, not m.column.is_text),
        )

    def _marked_rows(self, batches: Iterable[LabelledRows], columns: list[UnreadColumn]) -> Iterator[Batch]:
        for file, rows, codes in batches:
            self._marked = grown(self._marked, int(rows.line.max(initial=0)) + 1, False)
            chosen = self._marked[rows.line] & ~np.isnan(rows.value)
            count = int(chosen.sum())
            cells = [
                codes[column][chosen] if column in codes else np.full(count, EMPTY) for column in columns
            ]
            bits = rows.value[chosen].view(np.int64)
            yield rows.line[chosen], [rows.ts[chosen], bits, np.full(count, file), *cells]


class _Overlaps:
    """Keeps the span of time that each line has in the files read so far."""

    def __init__(self) -> None:
        # The rows are the first time and the negative of the last, so that both are updated by a minimum.
        self._earlier_files = [np.zeros(0, np.int64)] * 2
        self._all_files = [np.zeros(0, np.int64)] * 2
        self._file = -1
        self._changed: NDArray[np.int32] | slice = slice(0)

    def lines(self, file: int, rows: Rows, lines: int) -> NDArray[np.int32]:
        """The lines that have a row here inside their span in earlier files."""
        self._earlier_files = [grown(each, lines, _NEVER) for each in self._earlier_files]
        self._all_files = [grown(each, lines, _NEVER) for each in self._all_files]
        if file != self._file:
            for earlier, now in zip(self._earlier_files, self._all_files, strict=True):
                earlier[self._changed] = now[self._changed]
        self._changed, self._file = slice(None) if file == self._file else rows.line, file
        np.minimum.at(self._all_files[0], rows.line, rows.ts)
        np.minimum.at(self._all_files[1], rows.line, -rows.ts)
        first, last = self._earlier_files[0][rows.line], -self._earlier_files[1][rows.line]
        # Successive exports often share the one reading at their boundary.
        return rows.line.compress((first <= rows.ts) & ((rows.ts < last) | (rows.ts == first)))


def _could_separate(column: UnreadColumn, ts: Integers, codes: Integers) -> bool:
    """A quick test, so that a fleet of short lines seldom needs the full one."""
    if len(ts) < 16 and not column.is_place and len(set(ts.tolist())) == len(ts):
        return False
    return bool((codes != codes[0]).any())
