"""The interface that every format's reader has: a file as named columns."""

from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError

SAMPLE_ROWS = 2000


class NoReadings(NpfocusError):
    """The table lacks a header or a needed column. A workbook may have such sheets beside its readings."""


class FileTable(Protocol):
    file: InputFile
    names: list[str]
    share_read: float = 0.0
    tags: Collection[str] = ()
    """The columns that the format itself says identify a series."""

    @property
    def sample(self) -> list[list[str]]:
        """Some rows from the start of the file, as text."""

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """These columns, some rows at a time. A cell that its row does not have is null."""
