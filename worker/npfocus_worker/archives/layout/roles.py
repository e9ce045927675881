"""Decide which columns hold the line, the time and the value, or refuse to guess."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from npfocus_worker.archives.cells.zone_names import zone_named
from npfocus_worker.archives.checks.separation import UnreadColumn
from npfocus_worker.archives.files.folders import FILE, FOLDER
from npfocus_worker.archives.formats.table import FileTable, NoReadings
from npfocus_worker.archives.layout import names
from npfocus_worker.archives.layout.columns import Columns, listed
from npfocus_worker.archives.layout.prtg import unrounded
from npfocus_worker.archives.layout.quantities import Quantity, quantity
from npfocus_worker.archives.layout.value_columns import (
    RowQuantities,
    choose_rows,
    choose_values,
    measurement_columns,
    refuse_what_is_not_power,
    wide_values,
    with_unreadable_lines,
)
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.values.rules import MAX_ATTENUATION_DB

_ZONE_KEYS = {"timezone", "tz", "utcoffset", "gmtoffset", "tzoffset", "timezoneoffset"}
# A table with more unnamed columns of whole numbers than this has measurements in them, and not ids.
_MOST_NUMERIC_IDS = 12


class Companions(NamedTuple):
    """The columns that say more about a row's values. Each list is empty or has one column."""

    status: list[int]
    limit: list[int]
    tx: list[int]

    @property
    def columns(self) -> list[int]:
        return self.status + self.limit + self.tx


@dataclass(frozen=True)
class Layout:
    path_parts: list[str]
    """FOLDER and FILE, if the line id begins with them."""
    line: list[int]
    id_names: list[str]
    """What --line would have to be to give the same ids."""
    line_from: Literal["flag", "line_id", "names"]
    """What chose the id's columns: --line, a column named line_id, or the look of the columns' names."""
    time: list[int]
    """One column, or a date and a time of day."""
    zone: list[int]
    """The column of time zones, if there is one."""
    values: list[int]
    value_names: list[str]
    """PRTG's raw columns go by the names of the columns that display them."""
    quantities: list[Quantity]
    """What each value column measures, or with `rows` what each kind of row does."""
    wide: bool
    """Each value column is a line, and the line id ends with its name."""
    rows: RowQuantities | None
    unread: dict[int, UnreadColumn]
    """The columns that have no role, and that might tell lines apart."""
    pending_refusal: NpfocusError | None
    """This is raised at the end, unless one of the unread columns turns out to name the lines."""
    companions: Companions

    @property
    def columns_read(self) -> list[int]:
        others = [*self.unread, *(self.rows.columns if self.rows else []), *self.companions.columns]
        return list(dict.fromkeys([*self.line, *self.time, *self.values, *self.zone, *others]))


def choose_layout(table: FileTable, options: FileOptions, added: Collection[str], journal: Journal) -> Layout:
    """`added` names the columns, or the parts of the path, that have been found to tell lines apart."""
    columns = Columns(table)
    id_names = columns.names_in(options.line) if options.line else []
    path_parts = [part for part in (FOLDER, FILE) if part in id_names or part in added]
    value_names = columns.names_in(options.value) if options.value else []
    # --value may also name rows, as it does one _field among several.
    names_rows = value_names and not any(map(columns.matching, value_names)) and measurement_columns(columns)
    row_names = value_names if names_rows else []

    line = columns.assign_named([name for name in id_names if name not in path_parts], "--line")
    values = [] if row_names else columns.assign_named(value_names, "--value")
    companions = Companions._make(
        columns.assign_named([name] if name else [], f"--{role}")
        for role, name in zip(Companions._fields, (options.status, options.limit, options.tx), strict=True)
    )
    time, zone = time_columns(columns, options), _zone_column(columns)
    if len(values) > 1 and not options.wide:
        raise NpfocusError("--value takes one column. If each column is a line, add --wide.")
    if not options.wide:
        values = values or columns.assign_standard("attenuation_db")
    if not options.line:
        line = _line_columns(columns, options, added)
    if row_names:
        values = choose_values(columns, has_line_columns=True)
    if options.wide:
        values = values or wide_values(columns, options.dark_level <= MAX_ATTENUATION_DB)
    values = values or choose_values(columns, has_line_columns=bool(line))
    if not values or len(time) > 2:
        cause, remedy = "cannot tell its times from its values", "Name them with --time and --value."
        raise columns.refusal(cause, remedy, NoReadings)
    if table.tags and not options.line:
        line = _tags_of_the_values(columns, line, values, added)

    values_name_lines = len(values) > 1 or (
        not options.value and quantity(columns.names[values[0]]).names_a_line
    )
    wide = options.wide or (values_name_lines and not line)
    if wide:
        values = values if options.value else with_unreadable_lines(columns, values)
        columns.require_distinct(values)
    rows = choose_rows(columns, values[0], line, row_names, journal) if len(values) == 1 else None
    standard = [columns.keys[column] for column in line] == ["lineid"]
    # In a table that is only taken to be wide, a column of whole numbers may be an id after all.
    possible_ids = values if wide and not (options.wide or line) and columns.have_repeats(time) else []
    read, quantities = zip(*(unrounded(columns, column) for column in values), strict=True)
    chosen = [columns.names[column] for column in values]
    refuse_what_is_not_power(
        columns, rows.by_name if rows else dict(zip(chosen, quantities, strict=True)), options
    )
    layout = Layout(
        path_parts,
        line,
        path_parts + [columns.names[column] for column in line],
        "flag" if options.line else "line_id" if standard else "names",
        time,
        zone,
        list(read),
        chosen,
        list(rows.kept.values() if rows else quantities),
        wide,
        rows,
        _unread_columns(columns, line + time, possible_ids if len(values) > 1 else []),
        None if line or options.line or options.wide or options.value else _refusal_about_ids(columns, rows),
        companions,
    )
    if choice := _description(columns, layout):
        journal.note(f"{table.file}: {choice}.", about=choice)
    return layout


def time_columns(columns: Columns, options: FileOptions) -> list[int]:
    if options.time:
        return columns.assign_named(columns.names_in(options.time), "--time")
    if found := columns.assign_standard("ts") or columns.assign(
        [c for c in columns.unassigned if columns.names[c] == "_time"]
    ):
        return found
    dated = [column for column in range(len(columns.names)) if columns.mostly(names.is_date, column)]
    found = [column for column in columns.unassigned if names.is_time_name(columns.names[column])] or dated
    # PRTG repeats its times as a count of days.
    found = [column for column in found if not columns.names[column].endswith("(RAW)")] or found
    times_of_day = [
        column for column in columns.unassigned if columns.mostly(re.compile(r"\d\d?:\d\d").match, column)
    ]
    dates = [column for column in found if column not in times_of_day]
    days = [c for c in dates if not any(":" in cell for cell in columns.cells(c))]
    days = [c for c in days if c in dated or (times_of_day and columns.keys[c] == "date")]
    if dates == days and len(days) == len(times_of_day) == 1:
        return columns.assign(days + times_of_day)
    found = [column for column in found if column not in days] or found
    if len(found) > 1:
        remedy = "Name one with --time, or a date and a time of day as --time DATE,TIME."
        raise columns.refusal(f"could have its times in {columns.listed(found)}", remedy)
    if not found:
        raise columns.refusal("has no column of times", "Name one with --time.", NoReadings)
    return columns.assign(found)


def _zone_column(columns: Columns) -> list[int]:
    found = [
        column
        for column in columns.unassigned
        if columns.keys[column] in _ZONE_KEYS
        or (columns.keys[column] == "zone" and columns.mostly(zone_named, column))
    ]
    return columns.assign(found[:1])


def _line_columns(columns: Columns, options: FileOptions, added: Collection[str]) -> list[int]:
    found = [] if options.wide else columns.assign_standard("line_id") or columns.assign_standard("line")
    # Prometheus's __name__ matches "name", but says what is measured.
    unassigned = {
        c: columns.names[c]
        for c in columns.unassigned
        if columns.names[c] != "__name__" or "__name__" in added
    }
    if not (found or options.wide):
        found = [
            c for c, name in unassigned.items() if names.is_line_name(name) and not columns.is_row_number(c)
        ]
        # In a table with a column for each line, "link" or "span" may be the name of one of those.
        found = [c for c in found if not _holds_negative_decimals(columns, c)]
        columns.require_distinct(found, columns.keys)
        if not (found or options.value):
            found = [c for c, name in unassigned.items() if names.is_place_name(name) and columns.is_text(c)]
    tags = {
        *columns.table.tags,
        *(name for name in unassigned.values() if added and name.startswith("tags.")),
    }
    found += [
        c for c, name in unassigned.items() if name in added or (name in tags and names.is_place_name(name))
    ]
    return columns.assign(sorted(set(found)))


def _holds_negative_decimals(columns: Columns, column: int) -> bool:
    return columns.mostly(re.compile(r"-\d+\.\d+").fullmatch, column)


def _tags_of_the_values(
    columns: Columns, line: list[int], values: list[int], added: Collection[str]
) -> list[int]:
    """Leave out of the id the tags that only the file's other measurements have."""
    rows = [row for row in columns.rows if any(row[column] for column in values)] or columns.rows
    kept = [c for c in line if columns.names[c] in added or any(row[c] for row in rows)]
    columns.unassigned += [column for column in line if column not in kept]
    return kept


def _unread_columns(
    columns: Columns, line_and_time: list[int], possible_ids: list[int]
) -> dict[int, UnreadColumn]:
    """Measurements and statuses are left out, since each column takes time to read."""
    repeats = bool(columns.unassigned) and columns.have_repeats(line_and_time)
    named, numbers = {}, {}
    for column in columns.unassigned + [c for c in possible_ids if columns.is_whole_numbers(c)]:
        name, text = columns.names[column], columns.is_text(column)
        is_tag = name in columns.table.tags or name.startswith("tags.")
        if is_tag or names.is_id_name(name):
            named[column] = UnreadColumn(name, text, is_id=True, is_place=names.is_place_name(name))
        elif _is_status_or_time(columns, column) or (not text and quantity(name).kind != "unknown"):
            continue
        elif text:
            named[column] = UnreadColumn(name, is_text=True)
        elif repeats or columns.is_whole_numbers(column):
            numbers[column] = UnreadColumn(name, is_text=False)
    return named | (numbers if len(numbers) <= _MOST_NUMERIC_IDS else {})


def _refusal_about_ids(columns: Columns, rows: RowQuantities | None) -> NpfocusError | None:
    labels = [
        column
        for column in columns.unassigned
        if columns.is_text(column)
        and "" not in columns.cells(column)
        and column not in (rows.columns if rows else ())
        and not (columns.names[column] in columns.table.tags or _is_status_or_time(columns, column))
    ]
    if not labels:
        return None
    return columns.refusal(
        f"may have line ids in {columns.listed(labels)}",
        "If so, name them with --line. If not, name the values with --value, or add --wide.",
    )


def _is_status_or_time(columns: Columns, column: int) -> bool:
    by_its_cells = columns.mostly(names.is_status, column) or columns.mostly(names.is_date, column)
    return by_its_cells or names.is_status_or_calendar_name(columns.names[column])


def _description(columns: Columns, layout: Layout) -> str | None:
    used = [columns.names[column] for column in layout.line + layout.time + layout.values]
    if used == ["line_id", "ts", "attenuation_db"] and not layout.path_parts:
        return None
    time = f"time from {columns.listed(layout.time + layout.zone, ' + ')}"
    unassigned = [
        column for column in columns.unassigned if column not in (layout.rows.columns if layout.rows else ())
    ]
    unread = f"; not read: {columns.listed(unassigned, ', ')}" if unassigned else ""
    line = listed(layout.id_names, " + ")
    if layout.wide:
        each = f" for each {line}" if line else ""
        return f"{time}, and a line from each of {columns.listed(layout.values, ', ')}{each}{unread}"
    line = line or "the file's name"
    return f"line from {line}, {time}, value from {columns.listed(layout.values)}{unread}"
