"""Choose the columns, and in a table of several measurements the rows, that hold the values to watch."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from npfocus_worker.archives import limits
from npfocus_worker.archives.formats.table import NoReadings
from npfocus_worker.archives.layout.columns import Columns, listed
from npfocus_worker.archives.layout.names import is_blank, is_id_name, is_number, key
from npfocus_worker.archives.layout.quantities import (
    NOT_POWER,
    Kind,
    Quantity,
    names_received_power_or_loss,
    quantity,
)
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.values.rules import MAX_ATTENUATION_DB

# Columns whose cells say what each row measures. In the second group they may only be the names of lines.
_MEASUREMENT_NAMES = {"_field", "__name__"}
_MEASUREMENT_KEYS = {"metric", "metricname", "parameter", "field", "kpi", "counter", "indicator", "quantity"}
_MAYBE_MEASUREMENT_KEYS = {"name", "series", "item", "itemname", "key", "sensor", "sensorname", "sensortype"}
_MAYBE_MEASUREMENT_KEYS |= {"measurement", "type", "direction", "dir", "variable", "entphysicalname"}
_UNIT_KEYS = {"unit", "units", "uom", "valueunit", "powerunit", "rxunit", "rxpowerunit", "unitofmeasure"}
_WATCHED_KINDS = {"received", "loss", "level"}
_SEPARATOR = "\x1f"
_BELOW_ONE = re.compile(r"0?([.,]\d*)?(e[-+]?0+)?|[\d.,]+e-\d+", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class RowQuantities:
    """The columns that say what each row measures and in which unit, and the rows that are to be read."""

    columns: list[int]
    names: list[str]
    """The names of those that say what is measured."""
    kept: dict[str, Quantity]
    """By the row's `description`."""

    @property
    def by_name(self) -> dict[str, Quantity]:
        return {text.replace(_SEPARATOR, " ").strip(): each for text, each in self.kept.items()}


def description(cells: Sequence[pa.Array]) -> pa.Array:
    texts = (pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null("")) for column in cells)
    return pc.binary_join_element_wise(*texts, _SEPARATOR)


def wide_values(columns: Columns, in_db: bool) -> list[int]:
    """For --wide: every column of numbers, less temperatures and the like that stand beside optical ones."""
    numeric = _numeric(columns)
    quantities = [quantity(columns.names[column]) for column in numeric]
    left_out: set[str] = set()
    if in_db and any(each.unit or each.kind == "received" for each in quantities):
        left_out |= {"other", "error_rate"}
    if in_db and any(each.kind in _WATCHED_KINDS for each in quantities):
        left_out.add("quality")
    # A threshold in dBm or a gain in dB is optical, so --wide takes it for a line too.
    numeric = [
        column
        for column, each in zip(numeric, quantities, strict=True)
        if each.kind not in left_out or (each.kind == "other" and each.unit)
    ]
    return columns.assign(numeric)


def with_unreadable_lines(columns: Columns, values: list[int]) -> list[int]:
    """In a wide table, a column of words that is named like the lines is a line whose values are unusable."""

    def pattern(column: int) -> str:
        return re.sub(r"\d+", "0", columns.names[column])

    patterns = set(map(pattern, values))
    found = [c for c in columns.unassigned if pattern(c) in patterns and columns.is_text(c)]
    return sorted(values + columns.assign(found))


def choose_values(columns: Columns, has_line_columns: bool) -> list[int]:
    """The one column of values or, if no column names the lines, perhaps a column for each line."""
    numeric = _numeric(columns)
    quantities = {column: quantity(columns.names[column]) for column in numeric}
    candidates = [numeric[i] for i in _preferred(list(quantities.values()), keep_unknown=True)]
    plausible = [column for column in candidates if quantities[column].kind in _WATCHED_KINDS]
    if not plausible:
        _refuse_unreadable_values(columns)
    kinds = [each.kind for each in quantities.values() if each.kind not in NOT_POWER]
    if not plausible and kinds == ["transmitted"]:
        plausible = [column for column in numeric if quantities[column].kind == "transmitted"]
    generic = [column for column in plausible if not quantities[column].names_a_line]
    numbered = any(re.search(r"\d", columns.names[column]) for column in candidates if column not in generic)
    if len(plausible) == 1 and (has_line_columns or (generic and not numbered)):
        return columns.assign(plausible)
    if len(candidates) > 1 and (has_line_columns or generic):
        raise columns.refusal(
            f"could have its values in {columns.listed(plausible if len(plausible) > 1 else candidates)}",
            "Name one with --value, or add --wide if each is a line.",
        )
    return columns.assign(candidates)


def _refuse_unreadable_values(columns: Columns) -> None:
    """Otherwise a temperature beside the received power would be read in its place."""
    for column in columns.unassigned:
        if names_received_power_or_loss(name := columns.names[column]) and columns.is_text(column):
            cell = next(cell for cell in columns.cells(column) if not (is_number(cell) or is_blank(cell)))
            raise NoReadings(
                f"{columns.table.file} has {cell!r:.60} in {name!r:.80}, which is not a number. Export the "
                "numbers alone. If this is a word for no light, give --dark-value and --value. If the values "
                "are in another column, name it with --value."
            )


def refuse_what_is_not_power(
    columns: Columns, measured: Mapping[str, Quantity], options: FileOptions
) -> None:
    """`measured` has the name of each column or kind of row that was chosen, and what that name says."""
    if options.dark_level > MAX_ATTENUATION_DB:
        return
    is_asked_for = options.value or options.wide or options.rx_power is not None or options.milliwatts
    kinds = {each.kind for each in measured.values()}
    for name, each in measured.items():
        if each.kind == "error_rate" and _may_be_rates(columns, name, kinds):
            raise columns.refusal(
                f"has an error rate in {name!r:.80}, which is no attenuation",
                "Name the received power with --value. To watch the rate itself, add --dark-level inf.",
            )
        if not is_asked_for and (each.kind == "quality" or kinds <= NOT_POWER):
            then = ", and a fall is then a loss" if each.kind == "quality" else ""
            raise columns.refusal(
                f"has {name!r:.80}, which is neither received power nor loss",
                f"Name the values with --value. That may name this one, if it is in dB{then}.",
            )


def _may_be_rates(columns: Columns, name: str, kinds: set[Kind]) -> bool:
    """Among the names of other lines, ber may be Berlin. Then it is a rate only if its cells are below 1."""
    if kinds <= NOT_POWER or name not in columns.names:
        return True
    return columns.mostly(_BELOW_ONE.fullmatch, columns.names.index(name))


def measurement_columns(columns: Columns) -> list[int]:
    """The columns that say what each row measures, as InfluxDB's _field does."""
    return [
        column
        for column, name in enumerate(columns.names)
        if name in _MEASUREMENT_NAMES
        or (
            columns.keys[column] in _MEASUREMENT_KEYS | _MAYBE_MEASUREMENT_KEYS
            and any(quantity(cell).kind != "unknown" for cell in columns.cells(column))
        )
    ]


def choose_rows(
    columns: Columns, value: int, line: list[int], wanted: Sequence[str], journal: Journal
) -> RowQuantities | None:
    """None if the value column's name says all that there is to know. `wanted` comes from --value."""
    name, file = columns.names[value], columns.table.file
    measured = measurement_columns(columns) if wanted or quantity(name).kind in ("level", "unknown") else []
    unit = [column for column in columns.unassigned if columns.keys[column] in _UNIT_KEYS and column != value]
    # A column named unit may also number the members of a stack of switches.
    unit = [column for column in unit if not columns.mostly(str.isdigit, column)][:1]
    if not (measured or unit):
        return None

    found: dict[str, None] = {}
    for batch in columns.table.batches(measured + unit):
        found |= dict.fromkeys(description(batch).unique().to_pylist())
        limits.check_lines(file.name, len(found))
    rows = {text: text.split(_SEPARATOR) for text in found}
    measures = list(dict.fromkeys(tuple(cells[: len(measured)]) for cells in rows.values()))
    chosen = set(_choose_measures(columns, measured, measures, line, wanted))

    units = {text: _unit(cells[-1]) if unit else None for text, cells in rows.items()}
    rows = {text: cells for text, cells in rows.items() if tuple(cells[: len(measured)]) in chosen}
    stated = {each for text in rows if (each := units[text])}
    kept = {}
    for text, cells in rows.items():
        if stated and cells[-1] and not units[text]:
            continue
        kept[text] = quantity(" ".join([name, *cells[: len(measured)]]))
        if each := units[text] or (next(iter(stated)) if len(stated) == 1 else None):
            kept[text] = dataclasses.replace(kept[text], unit=each.unit, factor=each.factor)
    if unit and not stated and (others := sorted({cells[-1] for cells in rows.values()} - {""})):
        remark = f"values in {listed(others)} are read as they are, since that is no unit of optical power"
        journal.note(f"{file}: {remark}.", about=remark)
    if left_out := [text.replace(_SEPARATOR, " ").strip() for text in found if text not in kept]:
        remark = f"the rows of {listed(left_out, ', ')} are not read"
        journal.note(f"{file}: {remark}.", about=remark)
    return RowQuantities(measured + unit, [columns.names[column] for column in measured], kept)


def _choose_measures(
    columns: Columns,
    measured: list[int],
    measures: list[tuple[str, ...]],
    line: list[int],
    wanted: Sequence[str],
) -> list[tuple[str, ...]]:
    names = [" ".join(filter(None, measure)) for measure in measures]
    if wanted:
        keys = set(map(key, wanted))
        cells = [{key(name), *map(key, measure)} for name, measure in zip(names, measures, strict=True)]
        for name in wanted:
            if not any(key(name) in each for each in cells):
                remedy = f"Check --value. Its rows measure {listed(names, ', ')}."
                raise columns.refusal(f"has no column {name!r}", remedy, NoReadings)
        return [measure for measure, each in zip(measures, cells, strict=True) if each & keys]

    quantities = list(map(quantity, names))
    in_id = set(measured) <= set(line)
    certain = any(columns.names[column] in _MEASUREMENT_NAMES for column in measured)
    named_for_lines = any(each.names_a_line for each in quantities if each.kind in _WATCHED_KINDS)
    kept = _preferred(quantities, keep_unknown=named_for_lines and not certain)
    # Other names are left to the check for merged lines, unless the format says that they are fields.
    named = [i for i in kept if names[i] and (certain or quantities[i].kind in _WATCHED_KINDS)]
    each_is_a_line = all(quantities[i].names_a_line and quantities[i].kind != "unknown" for i in named)
    if len(named) > 1 and not (in_id or each_is_a_line):
        raise NpfocusError(
            f"{columns.table.file} could have its values in the rows of {listed([names[i] for i in named])}. "
            "Name one with --value, or several with commas between."
        )
    return [measures[i] for i in kept]


def _preferred(quantities: Sequence[Quantity], keep_unknown: bool) -> list[int]:
    """Received power and loss are preferred to transmitted power, and any optical value to the rest."""
    kinds = {each.kind for each in quantities}
    if not kinds & _WATCHED_KINDS:
        return list(range(len(quantities)))
    keep = _WATCHED_KINDS | ({"unknown"} if keep_unknown else set())
    levels_name_lines = all(each.names_a_line for each in quantities if each.kind == "level")
    if levels_name_lines and kinds.isdisjoint({"received", "loss"}):
        # Without Rx beside it, tx may be part of a line's name.
        keep.add("transmitted")
    return [i for i, each in enumerate(quantities) if each.kind in keep]


def _unit(cell: str) -> Quantity | None:
    stated = quantity(f"({cell})")
    return Quantity("level", stated.unit, stated.factor) if stated.unit else None


def _numeric(columns: Columns) -> list[int]:
    """The unassigned columns of numbers, less numeric ids and the copies that PRTG marks with (RAW)."""
    copies = {columns.raw_twins.get(name) for name in columns.names}
    numeric = [
        column
        for column in columns.unassigned
        if (columns.names[column] == "_value" or not columns.is_text(column))
        and columns.names[column] not in columns.table.tags
        and column not in copies
    ]
    return [c for c in numeric if not (is_id_name(columns.names[c]) and columns.is_whole_numbers(c))]
