"""Read the rows of one file by its layout, and account for those that cannot be used."""

from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from npfocus_worker.archives.cells.companions import CompanionCells, as_measured
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.cells.line_ids import UNUSABLE
from npfocus_worker.archives.cells.rows import Rows
from npfocus_worker.archives.cells.times import TimeColumn
from npfocus_worker.archives.cells.value_cells import ValueCells, Values
from npfocus_worker.archives.checks.separation import EMPTY, Integers, UnreadColumn
from npfocus_worker.archives.files.folders import path_part, top_folder
from npfocus_worker.archives.formats.delimited import Delimited
from npfocus_worker.archives.formats.records import FIELD_SET, RecordTable
from npfocus_worker.archives.formats.table import FileTable
from npfocus_worker.archives.layout.roles import Layout
from npfocus_worker.archives.layout.value_columns import description
from npfocus_worker.archives.pass_state import PassState
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal
from npfocus_worker.records.extras import no_extras
from npfocus_worker.records.reading import MAX_LINE_ID_BYTES
from npfocus_worker.values.port_state import PortState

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
# A few rows that cannot be read may be a footer, or the end of a file that was cut off.
_FEW_ROWS = 10


class _Spread(NamedTuple):
    """A row gives a reading for each value column, with the columns end to end, and for each lane."""

    value_columns: int
    position: NDArray[np.intp] | None = None
    """Each reading's place among the value cells, if some of those list lanes."""

    def of_rows(self, array: NDArray[Any]) -> NDArray[Any]:
        """For each reading, its row's entry. Any further column of a row reaches the readings this way."""
        return self.of_cells(np.tile(array, self.value_columns) if self.value_columns > 1 else array)

    def of_cells(self, array: NDArray[Any]) -> NDArray[Any]:
        return array if self.position is None else array[self.position]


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
        quantities = as_measured(layout.quantities, options)
        self._values = ValueCells(name, quantities, options, journal, shared.out_of_range)
        self._companions = CompanionCells(table, layout, options, journal, shared.companions)
        self._descriptions = pa.array(layout.rows.kept if layout.rows else [], pa.string())
        self._shapes_with_value: set[tuple[object, ...]] = set()
        self._unread_times = 0
        """Rows whose time could not be read, though it has digits, which a header or a total does not."""
        self._is_text = isinstance(table, Delimited | RecordTable)

    def batches(self) -> Iterator[tuple[Rows, dict[UnreadColumn, Integers]]]:
        """The usable rows, and codes for their cells in the unread columns."""
        layout, kept, rows_read = self.layout, 0, 0
        wanted = layout.columns_read + ([FIELD_SET] if isinstance(self.table, RecordTable) else [])
        for batch in self.table.batches(wanted):
            cells, quantity_numbers = self._rows_with_values(dict(zip(wanted, batch, strict=True)))
            if not len(quantity_numbers):
                continue
            rows_read += len(cells[layout.time[0]])
            rows, usable, spread = self._parse(cells, quantity_numbers)
            codes = {unread: spread.of_rows(_codes(cells[c])) for c, unread in layout.unread.items()}
            if not usable.all():
                rows, codes = rows.where(usable), {column: each[usable] for column, each in codes.items()}
            kept += len(rows.ts)
            yield rows, codes

        self._values.finish()
        for reason, (count, example) in self._skips.skipped.items():
            # Rows that were written without an id or a value are not readings that have been lost.
            lost = {_NO_TIME: self._unread_times, _IMPLAUSIBLE_TIME: 0, _NO_ID: 0, _NO_NUMBER: 0}
            if count > kept or lost.get(reason, count) > max(_FEW_ROWS, rows_read / 10):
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
        optional = layout.value_names + [self.table.names[column] for column in layout.companions.columns]
        other_fields = {place: field_sets[place].difference(optional) for place in set(places)}
        ids = [cells[column].to_pylist() for column in layout.line]
        shapes = list(zip(map(other_fields.get, places), *ids, strict=True))
        self._shapes_with_value.update(compress(shapes, has_value))
        wanted = np.array([shape in self._shapes_with_value for shape in shapes], bool)
        if layout.companions.status:
            wanted |= self._companions.states(cells) != PortState.OTHER
        if others := len(wanted) - int(wanted.sum()):
            self._shared.journal.skip("records without the value's field", others, f"in {self.table.file}")
        return {column: each.filter(wanted) for column, each in cells.items()}

    def _parse(
        self, cells: dict[int, pa.Array], quantities: NDArray[np.int32]
    ) -> tuple[Rows, NDArray[np.bool_], _Spread]:
        """The readings, and which of them are usable."""
        layout = self.layout
        time, columns = [cells[c] for c in layout.time], [cells[c] for c in layout.values]
        if len(time) > 1:
            time = [_date_and_time(*time)]
        if len({column.type for column in columns}) > 1:
            columns = [column.cast(pa.string()) for column in columns]
        value_cells = pa.concat_arrays(columns) if len(columns) > 1 else columns[0]

        line = self._line_numbers([cells[column] for column in layout.line], len(time[0]))
        line, values, spread = self._parse_values(line, value_cells, quantities)
        times = self.times.parse(time[0], cells[layout.zone[0]] if layout.zone else None)
        ts, has_time, zone = map(spread.of_rows, times)
        has_value = values.readable
        if isinstance(self.table, Delimited) and not layout.wide and value_cells.null_count:
            has_value &= spread.of_cells(_booleans(value_cells.is_valid()))
        attenuation, extras = values.attenuation, no_extras(len(ts)).T
        if layout.companions.columns:
            attenuation, has_value, extras = self._companions.apply(
                cells, spread.of_rows, attenuation, has_value
            )

        plausible, has_id = self.times.plausible(ts), line != UNUSABLE
        usable = has_time & plausible & has_id & has_value
        if not usable.all():
            blank = _blank([cells[column] for column in layout.line + layout.time + layout.values])
            if blank.any():
                self._shared.journal.skip(
                    "rows with only empty cells", int(blank.sum()), f"in {self.table.file}"
                )
            self._refuse_another_header(cells, ~times.readable & ~blank)
            self._skip(_NO_TIME, ~times.readable & ~blank, cells)
            unread_times = time[0].filter(~times.readable).cast(pa.string())
            self._unread_times += pc.sum(pc.match_substring_regex(unread_times, r"\d\W?\d\d")).as_py() or 0
            self._skip(_IMPLAUSIBLE_TIME, times.readable & ~self.times.plausible(times.ts), cells)
            self._skip(_NO_ID, has_time & plausible & ~has_id, cells, spread.position)
            self._skip(
                _NO_NUMBER, unreadable := has_time & plausible & has_id & ~has_value, cells, spread.position
            )
            self._shared.note_unreadable(line[unreadable], ts[unreadable])
        # An export has an empty row for each time at which nothing was collected. No line was read then.
        status = [cells[column] for column in layout.companions.status]
        may_have_empty_rows = layout.wide and np.isnan(values.attenuation).any()
        if may_have_empty_rows and (unread := _blank(columns + status) & times.readable).any():
            place = f"in {self.table.file}"
            self._shared.journal.skip("rows with a time but no values", int(unread.sum()), place)
            usable &= ~spread.of_rows(unread)
        return Rows(line, ts, attenuation, zone, extras), usable, spread

    def _parse_values(
        self, line: NDArray[np.int32], cells: pa.Array, quantities: NDArray[np.int32]
    ) -> tuple[NDArray[np.int32], Values, _Spread]:
        values, spread = self._values.parse(cells, quantities), _Spread(len(self.layout.values))
        if split := self._shared.lanes.split(self.table.file, cells, line, values, self._values.rules):
            line, spread = split.line, spread._replace(position=split.position)
            values = Values._make(spread.of_cells(np.broadcast_to(each, len(cells))) for each in values)
            if split.is_listed.any():
                lanes = self._values.parse(split.cells, spread.of_cells(quantities)[split.is_listed])
                for whole, of_lanes in zip(values, lanes, strict=True):
                    np.asarray(whole)[split.is_listed] = of_lanes
                remark = "where a cell lists several values, each is a lane with a line of its own"
                self._shared.journal.note(f"{self.table.file}: {remark}.", about=remark)
        self._shared.note_basis(line, values)
        return line, values, spread

    def _line_numbers(self, columns: list[pa.Array], size: int) -> NDArray[np.int32]:
        """The line of each value cell."""
        file, layout = self.table.file, self.layout
        prefix = [path_part(file.stem, part) for part in layout.path_parts[-1:]]
        names = [*layout.path_parts[-1:], *(self.table.names[column] for column in layout.line)]
        if not (any(prefix) or columns or layout.wide):
            # @folder is empty for a file that lies directly in the source's folder.
            prefix = [top_folder(file) if prefix else file.stem]
        # Without id columns, one row stands for them all.
        rows = size if columns else 1
        parts = [pa.repeat(text, rows) for text in prefix]
        parts += map(pc.utf8_trim_whitespace, columns) if self._is_text else columns
        if layout.wide:
            last = pa.array(layout.value_names).take(np.arange(len(layout.values)).repeat(rows))
            parts = [*(pa.concat_arrays([part] * len(layout.values)) for part in parts), last]
            names.append("")
        numbers = self._shared.lines.numbers(file, tuple(names), parts)
        return numbers if columns else numbers.repeat(size)

    def _skip(
        self,
        reason: str,
        affected: NDArray[np.bool_],
        cells: dict[int, pa.Array],
        position: NDArray[np.intp] | None = None,
    ) -> None:
        if affected.any():
            first = int(affected.argmax() if position is None else position[affected.argmax()])
            self._skips.skip(reason, int(affected.sum()), self._example(cells, first))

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
