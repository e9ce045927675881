"""The optional fields of many readings, as an array with a column for each reading.

Its rows are MARK and MAX_DB. It has no rows at all if none of the readings has such a field.
"""

import math
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.records.reading import Command, Reading

Extras = NDArray[np.float64]

MARK, MAX_DB = 0, 1
# A mark is 0, or OFF, or the number of a command. A reading that has one has no value.
OFF = 1
COMMANDS: dict[float, Command] = dict(enumerate(get_args(Command), OFF + 1))
_COMMAND_MARKS = {command: mark for mark, command in COMMANDS.items()}


def no_extras(readings: int) -> Extras:
    return np.empty((0, readings))


def extras_of(reading: Reading) -> tuple[float, float]:
    """The reading's column, in which NaN stands for no limit."""
    mark = _COMMAND_MARKS[reading.command] if reading.command else OFF if reading.off else 0
    return mark, math.nan if reading.max_db is None else reading.max_db


def with_extras(line_id: str, ts: int, attenuation_db: float, mark: float, max_db: float) -> Reading:
    limit = None if math.isnan(max_db) else max_db
    return Reading(line_id, ts, attenuation_db, mark == OFF or None, limit, COMMANDS.get(mark))
