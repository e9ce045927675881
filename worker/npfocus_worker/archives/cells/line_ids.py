"""Number an archive's lines. Their ids are text throughout: 007 is not 7, and NA is a name."""

import bisect
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from npfocus_worker.archives import limits
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError
from npfocus_worker.records.reading import MAX_LINE_ID_BYTES
from npfocus_worker.values.rules import lane_id

UNUSABLE = -1


class IdParts(NamedTuple):
    names: tuple[str, ...]
    """As --line would have them. A part that --line does not give, such as a lane, has no name."""
    cells: tuple[str, ...]


class LineIds:
    def __init__(self) -> None:
        self.ids: list[str] = []
        self.parts: dict[int, IdParts] = {}
        """For the lines whose ids have several."""
        self._first_line_of: dict[str, int] = {}
        self._numbers: dict[str, int] = {}
        self._parts_with_slashes: dict[str, tuple[str, ...]] = {}
        self._last: tuple[pa.Array, NDArray[np.int32]] | None = None

    def numbers(self, file: InputFile, names: tuple[str, ...], columns: list[pa.Array]) -> NDArray[np.int32]:
        """Each row's line, whose id is its cells joined by slashes. UNUSABLE if that is empty or too long."""
        if len(columns) == 1:
            texts, index = distinct(columns[0])
            # Batch after batch tends to bring the same ids.
            if self._last is None or not self._last[0].equals(texts):
                self._last = texts, self._numbered(file, texts.to_pylist())
            return self._last[1].take(index)

        encoded = list(map(distinct, columns))
        combination = np.zeros(len(columns[0]), np.int64)
        for texts, index in encoded:
            _, first, combination = np.unique(
                combination * len(texts) + index, return_index=True, return_inverse=True
            )
        parts = list(zip(*(texts.take(index[first]).to_pylist() for texts, index in encoded), strict=True))
        known = len(self.ids)
        numbers = self._numbered(file, [self._joined(file, each) for each in parts])
        for i in np.flatnonzero(numbers >= known).tolist():
            self.parts[int(numbers[i])] = IdParts(names, parts[i])
        return numbers[combination]

    def lane_number(self, file: InputFile, port: int, lane: int) -> int:
        [number] = self._numbered(file, [lane_id(self.ids[port], lane)]).tolist()
        if number != UNUSABLE and (parts := self.parts.get(port)):
            self.parts[number] = IdParts((*parts.names, ""), (*parts.cells, str(lane)))
        return int(number)

    def place(self, line: int) -> str:
        """The line and the first file that has it, as a message begins."""
        files, firsts = list(self._first_line_of), list(self._first_line_of.values())
        return f"{files[bisect.bisect_right(firsts, line) - 1]}: line {self.ids[line]!r:.120}"

    def _joined(self, file: InputFile, parts: tuple[str, ...]) -> str:
        line_id = "/".join(parts) if any(parts) else ""
        if line_id.count("/") >= len(parts):
            other = self._parts_with_slashes.setdefault(line_id, parts)
            if other != parts and len(other) == len(parts):
                raise NpfocusError(
                    f"{file}: {other} and {parts} would both be the line {line_id!r}. "
                    "Give --line its columns in another order."
                )
        return line_id

    def _numbered(self, file: InputFile, ids: list[str]) -> NDArray[np.int32]:
        self._first_line_of.setdefault(file.name, len(self.ids))
        numbers = np.fromiter(map(self._numbers.get, ids, repeat(UNUSABLE)), np.int32, len(ids))
        for i in np.flatnonzero(numbers == UNUSABLE).tolist():
            limits.check_levels(file.name, ids[i])
            if 0 < len(ids[i].encode()) <= MAX_LINE_ID_BYTES:
                numbers[i] = number = self._numbers.setdefault(ids[i], len(self.ids))
                if number == len(self.ids):
                    self.ids.append(ids[i])
        limits.check_lines(file.name, len(self.ids))
        return numbers
