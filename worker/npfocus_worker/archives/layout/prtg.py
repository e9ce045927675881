"""PRTG exports each value twice: rounded and with its unit, and in full under a name that ends in (RAW)."""

import dataclasses
import math

from npfocus_worker.archives.layout.columns import Columns
from npfocus_worker.archives.layout.quantities import Quantity, quantity
from npfocus_worker.values.rules import UnreadableValue, ValueRules

_ROWS_COMPARED = 200


def unrounded(columns: Columns, shown: int) -> tuple[int, Quantity]:
    """The column to read for this one, and what it measures.

    A raw value may be in another unit than the one that is shown, so it is taken only if the two agree.
    """
    name = columns.names[shown]
    if (raw := columns.raw_twins.get(name)) is None:
        return shown, quantity(name)
    units, agreement = set(), 0
    for row in columns.rows[:_ROWS_COMPARED]:
        try:
            rounded, exact = ValueRules().cell(row[shown]), ValueRules().cell(row[raw])
        except UnreadableValue:
            continue
        if math.isfinite(rounded.number):
            units.add(rounded.unit)
            agreement += 1 if abs(rounded.number - exact.number) <= 1 else -1
    if agreement < 0 or len(units) > 1:
        return shown, quantity(name)
    unit = next(iter(units), None)
    measured = dataclasses.replace(quantity(name), unit=unit, factor=None) if unit else quantity(name)
    return columns.assign([raw])[0], measured
