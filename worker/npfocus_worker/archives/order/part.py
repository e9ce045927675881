"""Some of the lines of a set of files. Another process can read them without importing the file readers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from npfocus_worker.archives.order.spool import Integers, Section
from npfocus_worker.inputs.source import Piece


@dataclass(frozen=True)
class FilePart:
    section: Section
    line_ids: Sequence[str]
    source_end: int

    @property
    def readings(self) -> int:
        return int(self.section.counts.sum())

    @property
    def descriptor(self) -> int:
        return self.section.descriptor

    def pieces(self) -> Iterator[Piece]:
        for line, table in self.section.groups():
            yield as_piece(self.line_ids[line - self.section.first], table)


def as_piece(line_id: str, table: Integers) -> Piece:
    numbers = table.view(np.float64)
    return line_id, table[0], numbers[1], numbers[2:]
