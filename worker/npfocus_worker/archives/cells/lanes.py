"""Give each lane a line of its own, where a port's lanes share one cell."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.cells.line_ids import UNUSABLE, LineIds
from npfocus_worker.archives.cells.value_cells import Values
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.values.rules import MOST_LANES, ValueRules


class Split(NamedTuple):
    """The readings that a batch of cells holds, in the order of the cells."""

    position: NDArray[np.intp]
    """Each reading's cell."""
    line: NDArray[np.int32]
    cells: pa.Array
    """The text of each reading that came from a list."""
    is_listed: NDArray[np.bool_]


class Lanes:
    def __init__(self, lines: LineIds) -> None:
        self._lines = lines
        self._counts: dict[int, int] = {}
        """How many lanes each port has been seen to have."""

    def split(
        self, file: InputFile, cells: pa.Array, line: NDArray[np.int32], values: Values, rules: ValueRules
    ) -> Split | None:
        """None if each cell is one reading. One word for no light or no value stands for every lane."""
        unread = np.flatnonzero(~values.readable & (line != UNUSABLE))
        if not (len(unread) or self._counts):
            return None
        texts, index = distinct(cells.take(unread))
        lists = pa.array([rules.lanes(text) or [] for text in texts.to_pylist()], pa.list_(pa.string()))
        lists = lists.take(index)
        listed = np.zeros(len(line), np.int64)
        listed[unread] = lists.value_lengths().to_numpy()
        for port, count in _pairs(line[listed > 1], listed[listed > 1])[0]:
            self._counts[port] = max(count, self._counts.get(port, 0))
        if not (listed.any() or self._counts):
            return None

        of_port = np.zeros(len(self._lines.ids) + 1, np.int64)
        of_port[list(self._counts)] = list(self._counts.values())
        is_for_all = values.readable & ~(values.attenuation < rules.dark_level)
        counts = np.maximum(np.where(is_for_all, of_port[line], listed), 1)
        position = np.arange(len(line)).repeat(counts)
        lane = 1 + np.arange(len(position)) - (counts.cumsum() - counts)[position]
        line, is_lane = line[position], counts[position] > 1
        pairs, pair_of = _pairs(line[is_lane], lane[is_lane])
        line[is_lane] = np.array([self._lines.lane_number(file, *pair) for pair in pairs], np.int32)[pair_of]
        return Split(position, line, lists.flatten(), listed[position] > 0)


def _pairs(
    ports: NDArray[np.int32], lanes: NDArray[np.int64]
) -> tuple[list[tuple[int, int]], NDArray[np.intp]]:
    """The distinct pairs, and each pair's place among them."""
    codes, index = np.unique(ports.astype(np.int64) * (MOST_LANES + 1) + lanes, return_inverse=True)
    return [divmod(code, MOST_LANES + 1) for code in codes.tolist()], index
