"""What is known of many readings besides their times and values, as an array with a column for each.

Its rows are MARK, MAX_DB, RX_DBM and PUBLISHED_AT, which is the time of the reading's Kafka record. Rows at
the end are left out if the source has nothing to put in them.
"""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.records.reading import HANDOVERS, Command, Reading

Extras = NDArray[np.float64]
Handovers = Mapping[tuple[str, float], bytes]
"""The handover of each command that has one, by its line's id and the number in its MAX_DB row."""

MARK, MAX_DB, RX_DBM, PUBLISHED_AT = range(4)
ABSENT = 0.0, math.nan, math.nan, 0.0
"""The column of a reading that has none of them."""

# A mark is 0, or one of these, or the number of a command. The first three are what a port's status says.
NO_LIGHT, OFF, UNPOWERED, IN_SECONDS = range(1, 5)
COMMANDS: dict[float, Command] = dict(enumerate(get_args(Command), IN_SECONDS + 1))
_COMMAND_MARKS = {command: mark for mark, command in COMMANDS.items()}


def no_extras(readings: int) -> Extras:
    return np.empty((0, readings))


def all_rows(extras: Extras) -> Extras:
    return np.vstack([extras, *(np.full(extras.shape[1], each) for each in ABSENT[len(extras) :])])


def is_off(marks: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.isin(marks, (OFF, UNPOWERED))


def without_values_while_off(
    values: NDArray[np.float64], extras: Extras, dark_level: float
) -> NDArray[np.float64]:
    """The values as people should see them. Darkness is no reading while the port is said to be off."""
    if not len(extras):
        return values
    return np.where(is_off(extras[MARK]) & (values >= dark_level), math.nan, values)


def extras_of(reading: Reading) -> tuple[float, float, float]:
    """The reading's column, without the time of its record."""
    mark: float = NO_LIGHT if reading.no_light else 0
    if reading.command:
        mark = _COMMAND_MARKS[reading.command]
    elif reading.off:
        mark = UNPOWERED if reading.unpowered else OFF
    return mark, _or_nan(reading.max_db), _or_nan(reading.rx_dbm)


def with_extras(
    handovers: Handovers,
    line_id: str,
    ts: int,
    attenuation_db: float,
    mark: float,
    max_db: float,
    rx_dbm: float,
) -> Reading:
    if (command := COMMANDS.get(mark)) in HANDOVERS:
        return Reading(line_id, ts, attenuation_db, command=command, handover=handovers[line_id, max_db])
    return Reading(
        line_id,
        ts,
        attenuation_db,
        off=mark in (OFF, UNPOWERED) or None,
        max_db=None if math.isnan(max_db) else max_db,
        command=command,
        unpowered=mark == UNPOWERED or None,
        no_light=mark == NO_LIGHT or None,
        rx_dbm=None if math.isnan(rx_dbm) else rx_dbm,
    )


def _or_nan(field: float | None) -> float:
    return math.nan if field is None else field
