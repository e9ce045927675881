"""Signs that one line goes by successive ids: a serial number that moves, or files that follow each other."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from npfocus_worker.archives.cells.line_ids import LineIds
from npfocus_worker.archives.checks.figures import Figures
from npfocus_worker.archives.checks.merges import LabelledRows
from npfocus_worker.archives.checks.separation import EMPTY, UnreadColumn
from npfocus_worker.archives.checks.wording import line_flag
from npfocus_worker.archives.files.folders import FILE, FOLDER, path_part
from npfocus_worker.archives.layout.names import is_serial_name
from npfocus_worker.durations import DAY_MS

_LEAST_READINGS = 8
_NOT_SEEN = "A change between the two is not seen."
# A column with more cells than this for each line describes the readings, and not the lines.
_MOST_CELLS_PER_LINE = 8


class Stays:
    """For each unread column, when each of its cells stood beside each line, while that line had light."""

    def __init__(self, dark_level: float) -> None:
        self._dark_level = dark_level
        self._stays: dict[UnreadColumn, list[pa.Table]] = defaultdict(list)
        self._ruled_out: set[UnreadColumn] = set()

    def add(self, batch: LabelledRows, lines: int) -> None:
        """`lines` is how many there are so far."""
        rows = batch.rows
        for column, codes in batch.codes.items():
            if column in self._ruled_out or column.is_place or not (column.is_id or column.is_text):
                continue
            kept = (rows.value < self._dark_level) & (codes != EMPTY)
            ts, stays = rows.ts[kept], self._stays[column]
            each = {"cell": codes[kept], "line": rows.line[kept], "first": ts, "last": ts}
            stays.append(_summed([pa.table(each | {"readings": np.ones(len(ts), np.int64)})]))
            # Summing only when the tables have doubled keeps the time in step with the rows.
            if sum(map(len, stays)) >= 2 * len(stays[0]):
                stays[:] = [_summed(stays)]
            if len(stays[0]) > _MOST_CELLS_PER_LINE * lines + 100:
                self._ruled_out.add(column)
                del self._stays[column]

    def moved_lines(self, lines: LineIds) -> Iterator[str]:
        """A cell that names one line at a time has left one id, and has come to another."""
        for column, stays in self._stays.items():
            table = _summed(stays).sort_by([("cell", "ascending"), ("first", "ascending")])
            cell, line, first, last, readings = (each.to_numpy() for each in table.columns)
            same_cell, follows = np.diff(cell) == 0, first[1:] > last[:-1]
            # A cell such as N/A may stand beside several lines at once, but most may not.
            shared, count = np.unique(cell[1:][same_cell & ~follows]), len(np.unique(cell))
            is_lasting = (readings[1:] >= _LEAST_READINGS) & (readings[:-1] >= _LEAST_READINGS)
            moves = np.flatnonzero(same_cell & is_lasting & ~np.isin(cell[1:], shared))
            names_lines = count > 2 and 4 * len(shared) < count and 2 * count >= len(np.unique(line))
            if len(moves) and (is_serial_name(column.name) or names_lines):
                ended, began = line[moves[0] : moves[0] + 2].tolist()
                yield (
                    f"{lines.place(ended)} and then {lines.ids[began]!r:.120} have the same "
                    f"{column.name!r:.80}. {_NOT_SEEN} If they are one line, use {line_flag([column.name])}."
                )


def _summed(tables: list[pa.Table]) -> pa.Table:
    sums = [("first", "min"), ("last", "max"), ("readings", "sum")]
    table = pa.concat_tables(tables).group_by(["cell", "line"], use_threads=False).aggregate(sums)
    return table.rename_columns(tables[0].column_names)


def successive_files(figures: Figures, lines: LineIds) -> Iterator[str]:
    """For ids that are the names of files. A log that is continued in a new file then gets a new id."""
    first, last = figures["first"].tolist(), figures["last"].tolist()
    in_order = sorted(np.flatnonzero(figures["readings"] >= _LEAST_READINGS).tolist(), key=first.__getitem__)

    def follows(earlier: int, later: int) -> bool:
        # Successive exports often share a few readings.
        return bool(first[later] >= last[earlier] - (last[earlier] - first[earlier]) // 10)

    # Each way to join the files, with the advice for it.
    ways: list[tuple[Callable[[str], str], str]] = [
        (lambda stem: path_part(stem, FILE), f"use {line_flag([FILE])}"),
        (lambda stem: path_part(stem, FOLDER), f"use {line_flag([FOLDER])}"),
        (
            lambda stem: re.sub(r"[-_. (]*\d+\)?$", "", stem),
            f"give each line's files a folder of their own, and use {line_flag([FOLDER])}",
        ),
    ]
    for joined_id, advice in ways:
        groups: dict[str, list[int]] = defaultdict(list)
        for line in in_order:
            groups[joined_id(lines.ids[line])].append(line)
        pairs = [pair for group in groups.values() for pair in pairwise(group)]
        if not all(follows(*pair) for pair in pairs):
            continue
        for earlier, later in pairs:
            if first[later] - last[earlier] <= max(DAY_MS, last[earlier] - first[earlier]):
                yield (
                    f"{lines.place(earlier)} ends before {lines.ids[later]!r:.120} begins, and each is named "
                    f"for its file. {_NOT_SEEN} If they are one line, {advice}."
                )
                return
