"""Apply the columns that stand beside a value: the port's status, its limit, and the transmitted power."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.cells.value_cells import Booleans, Floats, OutOfRange, ValueCells
from npfocus_worker.archives.formats.table import FileTable
from npfocus_worker.archives.layout.columns import listed
from npfocus_worker.archives.layout.quantities import Quantity, quantity
from npfocus_worker.archives.layout.roles import Layout
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.records.extras import no_extras
from npfocus_worker.values.port_state import PortState, port_state
from npfocus_worker.values.rules import (
    IMPOSSIBLE_LIMIT,
    LEAST_ALARM_DB,
    is_possible_limit,
    received_dbm,
    span_limit,
    span_loss,
)

_MOST_WORDS = 100


@dataclasses.dataclass
class CompanionTally:
    """How the statuses and the transmitted powers were read, so that the user can check it."""

    words: dict[str, PortState] = dataclasses.field(default_factory=dict)
    lit: int = 0
    lit_without_tx: int = 0

    def explain(self, journal: Journal) -> None:
        off = [word for word, state in self.words.items() if state.means_off]
        others = [word for word in self.words if word not in off]
        if self.words:
            rest = f" These do not (see --off-value): {listed(others, ', ')}." if others else ""
            journal.note(f"Statuses that mean off: {listed(off, ', ') or 'none'}.{rest}")
        if self.lit_without_tx > self.lit / 10:
            journal.warn(
                f"{self.lit_without_tx:,} readings have light but no transmit power, and were watched only "
                "for a collapse. Export one with each value, in the same row, or leave out --tx."
            )


def as_measured(quantities: list[Quantity], options: FileOptions) -> list[Quantity]:
    """Beside a transmitted power, a value can only be a received one."""
    if not options.tx:
        return quantities
    if options.rx_power is False or any(each.kind == "loss" for each in quantities):
        raise NpfocusError("--tx needs received power, and the values are losses. Check --value.")
    return [dataclasses.replace(each, kind="received") for each in quantities]


class CompanionCells:
    def __init__(
        self, table: FileTable, layout: Layout, options: FileOptions, journal: Journal, tally: CompanionTally
    ) -> None:
        self._table, self._columns, self._options = table, layout.companions, options
        self._journal, self._tally = journal, tally
        value = as_measured(layout.quantities, options)[0]
        self._least_limit = LEAST_ALARM_DB if value.kind == "received" or options.rx_power else 0
        self._levels = {}
        for column in self._columns.limit + self._columns.tx:
            # The column is in the value's unit, unless its name states another.
            own = quantity(table.names[column])
            stated = dataclasses.replace(value, unit=own.unit, factor=own.factor) if own.unit else value
            self._levels[column] = ValueCells(table.file.name, [stated], options, Journal(), OutOfRange())

    def states(self, cells: Mapping[int, pa.Array]) -> NDArray[np.int64]:
        """Each row's PortState."""
        texts, index = distinct(cells[self._columns.status[0]])
        found = {text: port_state(text, self._options.off_values) for text in texts.to_pylist()}
        if len(self._tally.words) < _MOST_WORDS:
            self._tally.words |= {text: state for text, state in found.items() if text.strip()}
        return np.array([found[text] for text in texts.to_pylist()], np.int64)[index]

    def apply(
        self,
        cells: Mapping[int, pa.Array],
        of_rows: Callable[[NDArray[Any]], NDArray[Any]],
        values: Floats,
        readable: Booleans,
    ) -> tuple[Floats, Booleans, Floats]:
        """The readings' attenuations, which of them are readable, and `Rows.extras`."""
        columns, dark_level = self._columns, self._options.dark_level
        marks, limits = np.zeros(len(values)), np.full(len(values), math.nan)
        self._tally.lit += int((values < dark_level).sum())
        if columns.status:
            marks = of_rows(self.states(cells)).astype(np.float64)
            says_dark = marks == PortState.NO_LIGHT
            # Darkness that was measured needs no status, and holds even if that has gone stale.
            marks[says_dark & (values >= dark_level)] = PortState.OTHER
            readable = readable | says_dark | (marks != PortState.OTHER)
            values = np.where(says_dark & np.isnan(values), math.inf, values)
        if columns.limit:
            limits = of_rows(self._limits(cells, columns.limit[0]))
        if not columns.tx:
            has_extras = columns.status or columns.limit
            return (
                values,
                readable,
                np.column_stack([marks, limits]) if has_extras else no_extras(len(values)).T,
            )
        transmitted, rx_dbm = of_rows(self._level(cells, columns.tx[0])), received_dbm(values)
        self._tally.lit_without_tx += int(((values < dark_level) & ~(transmitted < dark_level)).sum())
        extras = np.column_stack([marks, span_limit(limits, transmitted, dark_level), rx_dbm])
        return span_loss(values, transmitted, dark_level), readable, extras

    def _limits(self, cells: Mapping[int, pa.Array], column: int) -> Floats:
        limits = self._level(cells, column)
        possible = np.asarray(is_possible_limit(limits, self._options.dark_level, self._least_limit))
        if (impossible := ~(possible | np.isnan(limits))).any():
            self._journal.note(
                f"{self._example(cells, column, impossible)} {IMPOSSIBLE_LIMIT}", about="limit"
            )
        return np.where(possible, limits, math.nan)

    def _level(self, cells: Mapping[int, pa.Array], column: int) -> Floats:
        """A column of powers, as attenuations."""
        parser = self._levels[column]
        levels, readable, _ = parser.parse(cells[column], np.zeros(len(cells[column]), np.int32))
        if not readable.all():
            self._journal.warn(
                f"{self._example(cells, column, ~readable)} is not one number, and is read as an empty cell.",
                about=f"unreadable {self._table.names[column]}",
            )
        return np.where(readable, levels, math.nan)

    def _example(self, cells: Mapping[int, pa.Array], column: int, among: Booleans) -> str:
        cell = cells[column][int(among.argmax())].as_py()
        return f"{self._table.file}: {cell!r:.60} in {self._table.names[column]!r:.80}"
