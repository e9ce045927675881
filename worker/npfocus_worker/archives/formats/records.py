"""A table made from records, for the formats in which each row names its own fields."""

import itertools
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.temporary import TemporaryFolder
from npfocus_worker.archives.formats.table import SAMPLE_ROWS, FileTable
from npfocus_worker.archives.layout.names import outermost_first
from npfocus_worker.inputs.source import Journal
from npfocus_worker.values.nested import flattened
from npfocus_worker.values.rules import MOST_LANES

FIELD_SET = -1
"""A further column, which gives each record's place in `RecordTable.field_sets`."""
BATCH_ROWS = 50_000
_BATCH_CELLS = 1_000_000
_SAMPLE_ROWS_OF_A_LATE_FIELD = 20


class Record(NamedTuple):
    cells: dict[str, str]
    tags: Sequence[str] = ()
    """The names of the cells that identify the record's series."""


Records = Iterator[Record]


class RecordTable(FileTable):
    """Parses the whole file at once, since the last record may add a field. The cells are kept on disk."""

    def __init__(
        self, file: InputFile, records: Records, share_read: Callable[[], float], journal: Journal
    ) -> None:
        self.file = file
        self._folder = TemporaryFolder()
        self._path, self._batches = self._folder.path / "cells", 0
        fields: dict[str, None] = {}
        tags: set[str] = set()
        field_sets: dict[frozenset[str], int] = {}
        self._sample: list[dict[str, str]] = []
        with self._path.open("wb") as store:
            for batch in _in_batches(records):
                rows = [record.cells for record in batch]
                names = dict.fromkeys(itertools.chain.from_iterable(rows))
                limits.check_columns(self.file.name, len(fields | names))
                limits.check_cells(self.file.name, len(rows), len(names))
                if not fields:
                    self._sample = rows[:SAMPLE_ROWS]
                if late := names.keys() - set().union(*self._sample):
                    self._sample += _rows_with(late, rows)
                fields |= names
                tags.update(*(record.tags for record in batch))
                columns = {name: pa.array([row.get(name) for row in rows], pa.string()) for name in names}
                places = pa.array([field_sets.setdefault(frozenset(row), len(field_sets)) for row in rows])
                pickle.dump((places, columns), store)
                self._batches += 1
                journal.progress("Reading", min(share_read(), 0.99))
        self.tags, self.field_sets = tags, list(field_sets)
        self.names = outermost_first(sorted(tags)) + [name for name in fields if name not in tags]
        limits.check_cells(self.file.name, len(self._sample), len(self.names))

    @property
    def sample(self) -> list[list[str]]:
        return [[row.get(name, "") for name in self.names] for row in self._sample]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        with self._path.open("rb") as store:
            for done in range(self._batches):
                places, cells = pickle.load(store)
                limits.check_cells(self.file.name, len(places), len(columns))
                self.share_read = (done + 1) / self._batches
                absent = pa.nulls(len(places), pa.string())
                yield [places if c == FIELD_SET else cells.get(self.names[c], absent) for c in columns]


def cells_of(document: dict[str, Any]) -> dict[str, str]:
    return {name: value if type(value) is str else _as_text(value) for name, value in flattened(document)}


def _as_text(value: object) -> str:
    """A short list of plain values is kept, since it may hold a port's lanes."""
    if isinstance(value, list) and len(value) <= MOST_LANES:
        plain = not any(isinstance(item, dict | list) for item in value)
        return f"[{'; '.join(map(str, value))}]" if plain else "[...]"
    return "[...]" if isinstance(value, dict | list) else "" if value is None else str(value)


def _in_batches(records: Records) -> Iterator[list[Record]]:
    batch, cells = [], 0
    for record in records:
        batch.append(record)
        cells += len(record.cells)
        if len(batch) == BATCH_ROWS or cells >= _BATCH_CELLS:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch


def _rows_with(names: set[str], rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """The first few rows that have each of these fields."""
    chosen: set[int] = set()
    for name in names:
        having = (i for i, row in enumerate(rows) if name in row)
        chosen.update(itertools.islice(having, _SAMPLE_ROWS_OF_A_LATE_FIELD))
    return [rows[i] for i in sorted(chosen)]
