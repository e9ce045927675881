"""Turn a file's value cells into attenuations, each by the unit and the sign that its column states."""

import dataclasses
import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.layout.quantities import Quantity
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.values.rules import (
    MAX_ATTENUATION_DB,
    MILLIWATTS_PER_UNIT,
    OUT_OF_RANGE_ADVICE,
    UnreadableValue,
    ValueRules,
)

Floats = NDArray[np.float64]
Booleans = NDArray[np.bool_]

_UNITS = [None, "db", "dbm", *MILLIWATTS_PER_UNIT]
_PLAIN_NUMBER = r"^-?\d{1,20}(\.\d+)?$"
# Equipment has only a few fixed numbers for "no value", so this many different ones were measurements.
_MANY_VALUES = 4


class Basis(enum.IntEnum):
    """Why a number was taken to mean what it did. The weaker the basis, the more its level is checked."""

    NONE = 0
    """Nothing says what it is, so it is taken for an attenuation."""
    NAMED_LOSS = 1
    NAMED_POWER = 2
    """A name or --rx-power says that it is received power, and nothing gives its unit."""
    DBM = 3
    CERTAIN = 4
    """It is in watts, is transmitted power or a quality, or is an attenuation by --no-rx-power."""


class Values(NamedTuple):
    attenuation: Floats
    readable: Booleans
    basis: Basis | NDArray[np.int8]


@dataclasses.dataclass
class OutOfRange:
    """The values that no optical receiver could report."""

    count: int = 0
    example: str = ""
    different: set[float] = dataclasses.field(default_factory=set)
    """A few of them."""

    @property
    def were_measurements(self) -> bool:
        return len(self.different) >= _MANY_VALUES

    def add(self, file: str, numbers: Floats) -> None:
        self.count += len(numbers)
        self.example = self.example or f"{numbers[0]:.15g} in {file}"
        if not self.were_measurements:
            self.different.update(np.unique(numbers)[:_MANY_VALUES].tolist())

    @property
    def signed_bits(self) -> int | None:
        """The size of the integers, if these are plainly negative ones that were read without their sign."""
        fits = (bits for bits in (16, 32) if all(0.75 * 2**bits < each < 2**bits for each in self.different))
        return next(fits, None) if self.were_measurements else None

    def advice(self) -> str:
        if self.signed_bits:
            return (
                f"They look like negative numbers without their sign: add --signed-bits {self.signed_bits}."
            )
        return OUT_OF_RANGE_ADVICE

    def explain(self, journal: Journal) -> None:
        if self.count:
            (journal.warn if self.were_measurements else journal.note)(
                f"Values that no optical receiver could report are missing readings: {self.count:,}. "
                f"The first: {self.example}. {self.advice()}"
            )


class ValueCells:
    """Reads one file's values. Each has one of `quantities`, which is its column's or its row's."""

    def __init__(
        self,
        file: str,
        quantities: Sequence[Quantity],
        options: FileOptions,
        journal: Journal,
        all_out_of_range: OutOfRange,
    ) -> None:
        self._file, self._options, self._journal = file, options, journal
        self.rules = ValueRules(
            dark_values=options.dark_values,
            dark_level=options.dark_level,
            offset=options.offset,
            signed_bits=options.signed_bits,
        )
        self._quantities = list(dict.fromkeys(quantities))
        self._quantity_numbers = np.array([self._quantities.index(each) for each in quantities])
        # For each column, the one unit that its cells have stated so far, as an index into _UNITS.
        self._cell_units = np.zeros(len(quantities), np.int64)
        self._in_range = 0
        self._out_of_range, self._all_out_of_range = OutOfRange(), all_out_of_range
        # The lowest value that was taken for dBm only because its column's name says received power.
        self._lowest_implied_dbm = math.inf

    def parse(self, cells: pa.Array, column: NDArray[np.int32]) -> Values:
        """`column` is each cell's place in `quantities`."""
        numbers, units, no_light, readable = self._parse_cells(cells)
        basis: Basis | NDArray[np.int8]
        if units is None and len(self._quantities) == 1 and not self._cell_units.any():
            values, basis = self._attenuations(numbers, self._quantities[0], None)
        else:
            groups = self._quantity_numbers[column] * len(_UNITS) + self._with_column_units(units, column)
            values, basis = np.empty(len(cells)), np.empty(len(cells), np.int8)
            for group in np.flatnonzero(np.bincount(groups)).tolist():
                quantity, unit, chosen = group // len(_UNITS), group % len(_UNITS), groups == group
                values[chosen], basis[chosen] = self._attenuations(
                    numbers[chosen], self._quantities[quantity], _UNITS[unit]
                )
        if no_light is not None:
            values = np.where(no_light, math.inf, values)
        if (infinite_gain := values == -math.inf).any():
            if (self._cell_units == _UNITS.index("dbm")).any():
                # A column that is dark throughout states no unit, but the other columns do.
                values = np.where(numbers == -math.inf, math.inf, values)
                infinite_gain = values == -math.inf
            elif (numbers == -math.inf).any():
                self._journal.warn("-inf is no light only in received power: is --rx-power missing?")
            readable &= ~infinite_gain
        return Values(values, readable, basis)

    def finish(self) -> None:
        """Refuse the file if its values, taken together, show that their unit has been misread."""
        impossible = self._out_of_range
        if impossible.signed_bits or (
            impossible.count > self._in_range / 10 and impossible.were_measurements
        ):
            raise NpfocusError(
                f"{self._file} has {impossible.count:,} values that no optical receiver could report, such "
                f"as {impossible.example.partition(' ')[0]}. {impossible.advice()}"
            )
        if 0 <= self._lowest_implied_dbm < math.inf:
            raise NpfocusError(
                f"{self._file} names received power, but gives no unit and has no negative value. Add "
                "--rx-power if the values are dBm, --milliwatts if they are mW, or --no-rx-power if they are "
                "attenuations. If the device adds a constant to its dBm, take that off with --offset."
            )

    def _parse_cells(
        self, cells: pa.Array
    ) -> tuple[Floats, NDArray[np.int64] | None, Booleans | None, Booleans]:
        """Each cell's number, its unit, whether it is a word for no light, and whether it is readable."""
        if not any(isinstance(value, str) for value in self._options.dark_values):
            try:
                # A cast that fails is slow, so a few cells go first.
                _cast(cells[:100])
                return _cast(cells), None, None, np.ones(len(cells), bool)
            except pa.ArrowException:
                pass
        texts, index = distinct(cells)
        simple = pc.match_substring_regex(texts, _PLAIN_NUMBER)
        numbers = _cast(pc.if_else(simple, texts, None)).copy()
        units = np.zeros(len(texts), np.int64)
        no_light, readable = np.zeros(len(texts), bool), np.ones(len(texts), bool)
        points = pc.any(pc.match_substring_regex(texts, r"^[^,]*\d\.\d[^,]*$")).as_py()
        others = np.flatnonzero(~simple.to_numpy(zero_copy_only=False))
        for i, text in zip(others.tolist(), texts.take(others).to_pylist(), strict=True):
            try:
                numbers[i], unit, no_light[i] = self.rules.cell(text, points)
                units[i] = _UNITS.index(unit)
            except UnreadableValue:
                readable[i] = False
        return numbers[index], units[index] if units.any() else None, no_light[index], readable[index]

    def _with_column_units(
        self, units: NDArray[np.int64] | None, column: NDArray[np.int32]
    ) -> NDArray[np.int64]:
        """A bare number is in the unit of its column's other cells, if they agree and the name gives none."""
        if units is None:
            return self._cell_units[column]
        counts = np.bincount(column * len(_UNITS) + units, minlength=len(self._cell_units) * len(_UNITS))
        stated = counts.reshape(-1, len(_UNITS))[:, 1:] > 0
        unnamed = np.array([quantity.unit is None for quantity in self._quantities])[self._quantity_numbers]
        agreed = (stated.sum(axis=1) == 1) & unnamed
        self._cell_units[agreed] = 1 + stated.argmax(axis=1)[agreed]
        return np.where(units, units, self._cell_units[column])

    def _attenuations(
        self, numbers: Floats, quantity: Quantity, cell_unit: str | None
    ) -> tuple[Floats, Basis]:
        options, unit = self._options, cell_unit or quantity.unit
        said_power, milliwatts = options.rx_power, options.milliwatts
        if quantity.kind == "loss" and any(other.kind != "loss" for other in self._quantities):
            # The flags are meant for the file's other columns.
            said_power, milliwatts = None if said_power else said_power, False
        # A Q factor or an OSNR falls as a line gets worse, as received power does.
        if is_quality := quantity.kind == "quality" and options.dark_level <= MAX_ATTENUATION_DB:
            said_power, milliwatts = said_power is not False, False
        rules = dataclasses.replace(self.rules, milliwatts=milliwatts, scale=options.scale).for_quantity(
            quantity.kind == "received", unit, None if cell_unit else quantity.factor, said_power
        )
        unit, scale, rx_power = rules.unit, rules.scale, bool(said_power)
        implied = rules.rx_power and not rx_power
        values, out_of_range = rules.read_array(numbers, unit)

        finite = np.isfinite(values)
        self._in_range += int(np.count_nonzero(finite))
        if out_of_range.any():
            for tally in self._out_of_range, self._all_out_of_range:
                tally.add(self._file, numbers[out_of_range])
        if implied:
            self._lowest_implied_dbm = -values.max(initial=-self._lowest_implied_dbm, where=finite)
        if unit in MILLIWATTS_PER_UNIT and not milliwatts:
            self._note(f"power in {unit.replace('w', 'W')} is converted to dB")
        elif (implied or unit == "dbm") and not rx_power:
            self._note(f"the values are {'received power' if implied else 'dBm'}, so --rx-power is implied")
        if is_quality and rx_power:
            self._note("a fall of a Q factor or an OSNR is read as a loss")
        if scale and not options.scale:
            self._note(f"the values are multiplied by {scale:g}, as their unit says")

        if is_quality or milliwatts or unit in MILLIWATTS_PER_UNIT or options.rx_power is False:
            return values, Basis.CERTAIN
        if unit == "dbm" or rules.rx_power:
            power = Basis.DBM if unit == "dbm" else Basis.NAMED_POWER
            return values, Basis.CERTAIN if quantity.kind == "transmitted" else power
        return values, Basis.NAMED_LOSS if quantity.kind == "loss" or unit else Basis.NONE

    def _note(self, text: str) -> None:
        self._journal.note(f"{self._file}: {text}.", about=text)


def _cast(cells: pa.Array) -> Floats:
    if cells.type == pa.float32():
        # By way of its shortest decimal, so that 19.2 is the 19.2 of a CSV file.
        encoded = pc.dictionary_encode(cells)
        cells = encoded.dictionary.cast(pa.string()).cast(pa.float64()).take(encoded.indices)
    elif not (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
        cells = cells.cast(pa.string())
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
