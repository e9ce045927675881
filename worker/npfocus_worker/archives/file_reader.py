"""Read the rows of one file by its layout, and account for those that cannot be used."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.cells.line_ids import UNUSABLE, LineIds
from npfocus_worker.archives.cells.rows import Rows
from npfocus_worker.archives.cells.times import TimeColumn
from npfocus_worker.archives.cells.value_cells import OutOfRange, ValueCells
from npfocus_worker.archives.checks.separation import EMPTY, FILE, FOLDER, Integers, UnreadColumn
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.delimited import Delimited
from npfocus_worker.archives.formats.records import FIELD_SET, RecordTable
from npfocus_worker.archives.formats.table import FileTable
from npfocus_worker.archives.layout.quantities import quantity
from npfocus_worker.archives.layout.roles import Layout
from npfocus_worker.archives.layout.value_columns import description
from npfocus_worker.errors import NpfocusError
from npfocus_worker.records.reading import MAX_LINE_ID_BYTES
from npfocus_worker.source import FileOptions, Journal

_NO_TIME = "rows without a readable time"
_IMPLAUSIBLE_TIME = "rows with a time before 1971 or after 2099"
_NO_ID = f"rows whose line id is empty or over {MAX_LINE_ID_BYTES} bytes"
_NO_NUMBER = "values that are cut off or are not numbers"
_ADVICE = {
    _NO_TIME: "Check --time, or write times like 2025-01-31T08:00:00Z. A zone such as CST needs --timezone.",
    _IMPLAUSIBLE_TIME: "Check --time and the clock that wrote them. A column named ts may hold any year.",
    _NO_ID: "Check --line, and give every row its id.",
    _NO_NUMBER: "Check --value. If this is a word for no light, name it with --dark-value.",
}
_DATE_IN_A_PATH = re.compile(
    r"[-_. /]?(?<!\d)20\d\d[-_./]?[01]\d([-_./]?[0-3]\d([-_T]?\d\d(\d\d){0,2})?)?(?!\d)"
)


@dataclass
class PassState:
    """What the files of one pass through a source share."""

    options: FileOptions
    journal: Journal
    lines: LineIds = field(default_factory=LineIds)
    out_of_range: OutOfRange = field(default_factory=OutOfRange)


def path_part(file: InputFile, part: str) -> str:
    """Dates are left out, so that a device's daily files stay one line."""
    undated = _DATE_IN_A_PATH.sub("", file.stem).strip("-_. /") or file.stem
    return {FOLDER: undated.rpartition("/")[0], FILE: undated}[part]


class FileReader:
    def __init__(
        self,
        table: FileTable,
        layout: Layout,
        shared: PassState,
        skips: Journal,
        all_dates: Callable[[], Iterable[set[str]]],
    ) -> None:
        """`skips` is the journal in which the table counts its own unusable rows."""
        self.table, self.layout, self._shared, self._skips = table, layout, shared, skips
        options, journal, name = shared.options, shared.journal, table.file.name
        time_name = " ".join(table.names[column] for column in layout.time)
        self.times = TimeColumn(name, time_name, options, journal, all_dates)
        self._value_names = [table.names[column] for column in layout.values]
        quantities = layout.rows.kept.values() if layout.rows else map(quantity, self._value_names)
        self._values = ValueCells(name, list(quantities), options, journal, shared.out_of_range)
        self._descriptions = pa.array(layout.rows.kept if layout.rows else [], pa.string())
        self._shapes_with_value: set[tuple[object, ...]] = set()
        self._is_text = isinstance(table, Delimited | RecordTable)

    def batches(self) -> Iterator[tuple[Rows, dict[UnreadColumn, Integers]]]:
        """The usable rows, and codes for their cells in the unread columns."""
        layout, kept = self.layout, 0
        wanted = [*layout.line, *layout.time, *layout.values, *layout.zone, *layout.unread]
        wanted = list(dict.fromkeys(wanted + (layout.rows.columns if layout.rows else [])))
        wanted += [FIELD_SET] if isinstance(self.table, RecordTable) else []
        for batch in self.table.batches(wanted):
            cells, quantity_numbers = self._rows_with_values(dict(zip(wanted, batch, strict=True)))
            if not len(quantity_numbers):
                continue
            rows, usable = self._parse(cells, quantity_numbers)
            codes = {unread: self._for_each_value(_codes(cells[c])) for c, unread in layout.unread.items()}
            if not usable.all():
                rows, codes = rows.where(usable), {column: each[usable] for column, each in codes.items()}
            kept += len(rows.ts)
            yield rows, codes

        self._values.finish()
        for reason, (count, example) in self._skips.skipped.items():
            if count > kept:
                raise NpfocusError(
                    f"{self.table.file} has {count:,} {reason}, and {kept:,} usable readings. "
                    f"The first: {example}. {_ADVICE.get(reason, 'Correct them, or export the file again.')}"
                )
            self._shared.journal.skip(reason, count, example)

    def _rows_with_values(self, cells: dict[int, pa.Array]) -> tuple[dict[int, pa.Array], NDArray[np.int32]]:
        """Leave out the rows of other measurements. Also give each value the number of its quantity."""
        layout = self.layout
        if isinstance(self.table, RecordTable):
            cells = self._records_of_lines(cells, self.table.field_sets)
        if not layout.rows:
            return cells, np.arange(len(layout.values), dtype=np.int32).repeat(len(cells[layout.time[0]]))
        numbers = pc.index_in(description([cells[c] for c in layout.rows.columns]), self._descriptions)
        kept = {column: each.filter(numbers.is_valid()) for column, each in cells.items()}
        return kept, numbers.drop_null().to_numpy()

    def _records_of_lines(
        self, cells: dict[int, pa.Array], field_sets: list[frozenset[str]]
    ) -> dict[int, pa.Array]:
        """A record without the value is a missing reading if its line has sent the same fields with one.

        Telegraf drops a field that is -Inf, for example. Any other such record is another measurement's.
        """
        layout = self.layout
        has_value = np.any([_booleans(cells[column].is_valid()) for column in layout.values], axis=0)
        places = cells[FIELD_SET].to_pylist()
        other_fields = {place: field_sets[place].difference(self._value_names) for place in set(places)}
        ids = [cells[column].to_pylist() for column in layout.line]
        shapes = list(zip(map(other_fields.get, places), *ids, strict=True))
        self._shapes_with_value.update(compress(shapes, has_value))
        wanted = np.array([shape in self._shapes_with_value for shape in shapes], bool)
        if others := len(wanted) - int(wanted.sum()):
            self._shared.journal.skip("records without the value's field", others, f"in {self.table.file}")
        return {column: each.filter(wanted) for column, each in cells.items()}

    def _parse(
        self, cells: dict[int, pa.Array], quantities: NDArray[np.int32]
    ) -> tuple[Rows, NDArray[np.bool_]]:
        """A row for each value, with the value columns end to end, and which of them are usable."""
        layout = self.layout
        time, values = [cells[c] for c in layout.time], [cells[c] for c in layout.values]
        if len(time) > 1:
            time = [_date_and_time(*time)]
        if len({column.type for column in values}) > 1:
            values = [column.cast(pa.string()) for column in values]
        value_cells = pa.concat_arrays(values)

        line = self._line_numbers([cells[column] for column in layout.line], len(time[0]))
        times = self.times.parse(time[0], cells[layout.zone[0]] if layout.zone else None)
        ts, has_time, zone = map(self._for_each_value, times)
        value, has_value = self._values.parse(value_cells, quantities)
        if isinstance(self.table, Delimited) and not layout.wide:
            has_value &= _booleans(value_cells.is_valid())

        plausible, has_id = self.times.plausible(ts), line != UNUSABLE
        usable = has_time & plausible & has_id & has_value
        if not usable.all():
            blank = _blank([cells[column] for column in layout.line + layout.time + layout.values])
            if blank.any():
                self._shared.journal.skip(
                    "rows with only empty cells", int(blank.sum()), f"in {self.table.file}"
                )
            self._refuse_another_header(cells, ~times.readable & ~blank)
            problems = {
                _NO_TIME: ~times.readable & ~blank,
                _IMPLAUSIBLE_TIME: (has_time & ~plausible)[: len(blank)],
                _NO_ID: has_time & plausible & ~has_id,
                _NO_NUMBER: has_time & plausible & has_id & ~has_value,
            }
            for reason, affected in problems.items():
                if affected.any():
                    self._skips.skip(
                        reason, int(affected.sum()), self._example(cells, int(affected.argmax()))
                    )
        if layout.wide and np.isnan(value).any():
            # An export has such a row for each time at which nothing was collected. No line was read then.
            unread = self._for_each_value(_blank(values)) & usable
            if rows := int(unread.sum()) // len(values):
                self._shared.journal.skip("rows with a time but no values", rows, f"in {self.table.file}")
                usable &= ~unread
        return Rows(line, ts, value, zone), usable

    def _line_numbers(self, columns: list[pa.Array], size: int) -> NDArray[np.int32]:
        file, layout = self.table.file, self.layout
        prefix = [path_part(file, part) for part in layout.path_parts[-1:]]
        if not (prefix or columns or layout.wide):
            prefix = [file.stem]
        # Without id columns, one row stands for them all.
        rows = size if columns else 1
        parts = [pa.repeat(text, rows) for text in prefix]
        parts += map(pc.utf8_trim_whitespace, columns) if self._is_text else columns
        if layout.wide:
            names = pa.array(self._value_names).take(np.arange(len(layout.values)).repeat(rows))
            parts = [*(pa.concat_arrays([part] * len(layout.values)) for part in parts), names]
        numbers = self._shared.lines.numbers(file, parts)
        return numbers if columns else numbers.repeat(size)

    def _for_each_value(self, of_rows: NDArray[Any]) -> NDArray[Any]:
        return np.tile(of_rows, len(self.layout.values)) if len(self.layout.values) > 1 else of_rows

    def _refuse_another_header(self, cells: dict[int, pa.Array], without_time: NDArray[np.bool_]) -> None:
        """Exports that were joined into one file may have other lines in the same columns."""
        if not (isinstance(self.table, Delimited) and without_time.any()):
            return
        names = [self.table.names[column] for column in cells]
        time_name = self.table.names[self.layout.time[0]]
        for row in zip(*(column.filter(without_time).to_pylist() for column in cells.values()), strict=True):
            texts = [(cell or "").strip().lstrip("\ufeff").strip('"') for cell in row]
            if time_name in texts and texts != names:
                raise NpfocusError(
                    f"{self.table.file} has a second header with other columns: {', '.join(texts)[:120]}. "
                    "Save each table as a file of its own."
                )

    def _example(self, cells: dict[int, pa.Array], position: int) -> str:
        layout = self.layout
        value, row = divmod(position, len(cells[layout.time[0]]))
        shown = [
            cells[column][row : row + 1] for column in [*layout.line, *layout.time, layout.values[value]]
        ]
        texts = (repr((cell.cast(pa.string())[0].as_py() or "")[:60]) for cell in shown)
        return f"{self.table.file}: {', '.join(texts)}"


def _date_and_time(date: pa.Array, time: pa.Array) -> pa.Array:
    date = pc.replace_substring_regex(date.cast(pa.string()), r"[ T]00:00(:00(\.0+)?)?$", "")
    time = pc.utf8_trim_whitespace(time.cast(pa.string()))
    return pc.binary_join_element_wise(date, time, " ")


def _codes(cells: pa.Array) -> Integers:
    try:
        texts, index = distinct(cells)
    except pa.ArrowException:
        return np.full(len(cells), EMPTY)
    # The second bit keeps a hash apart from 0 and from EMPTY.
    codes = [hash(text) | 2 if text else EMPTY for text in pc.utf8_trim_whitespace(texts).to_pylist()]
    return np.array(codes, np.int64)[index]


def _blank(columns: list[pa.Array]) -> NDArray[np.bool_]:
    blank = np.ones(len(columns[0]), bool)
    for column in columns:
        if column.type == pa.string():
            column = pc.if_else(pc.equal(pc.utf8_trim_whitespace(column), ""), None, column)
        blank &= _booleans(column.is_null())
    return blank


def _booleans(values: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(values.to_numpy(zero_copy_only=False))
