"""What the files of one pass through a source share."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.companions import CompanionTally
from npfocus_worker.archives.cells.lanes import Lanes
from npfocus_worker.archives.cells.line_ids import UNUSABLE, LineIds
from npfocus_worker.archives.cells.rows import grown
from npfocus_worker.archives.cells.value_cells import Basis, OutOfRange, Values
from npfocus_worker.archives.checks.successions import Stays
from npfocus_worker.inputs.source import FileOptions, Journal


@dataclass
class PassState:
    options: FileOptions
    span: range
    journal: Journal
    lines: LineIds = field(default_factory=LineIds)

    def __post_init__(self) -> None:
        self.lanes = Lanes(self.lines)
        self.out_of_range = OutOfRange()
        self.companions = CompanionTally()
        self.stays = Stays(self.options.dark_level)
        self.unreadable: Counter[int] = Counter()
        """How many of each line's values were skipped."""
        self._basis, self._lines_with_basis = np.zeros(0, np.int8), 0

    @property
    def basis(self) -> NDArray[np.int8]:
        """Each line's `Basis`."""
        return grown(self._basis, len(self.lines.ids), 0)[: len(self.lines.ids)]

    def note_basis(self, line: NDArray[np.int32], values: Values) -> None:
        count = len(self.lines.ids)
        self._basis = grown(self._basis, count, 0)
        if isinstance(values.basis, Basis):
            self._basis[self._lines_with_basis : count] = values.basis
        else:
            known = np.isfinite(values.attenuation) & (line != UNUSABLE)
            self._basis[line[known]] = values.basis[known]
        self._lines_with_basis = count

    def note_unreadable(self, line: NDArray[np.int32], ts: NDArray[np.int64]) -> None:
        self.unreadable.update(line[(self.span.start <= ts) & (ts < self.span.stop)].tolist())
