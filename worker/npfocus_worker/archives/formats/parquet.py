"""Parquet, with the columns that Hive-style folders (line_id=a/part-0.parquet) stand for.

Each file is read by itself. `pyarrow.dataset` makes one line of the folders line_id=007 and line_id=7, and it
reads ahead without bound: 1.5 GB on the backtest's benchmark, where this needs 130 MB.
"""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import PurePath
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from npfocus_worker.archives import limits
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.table import SAMPLE_ROWS, FileTable
from npfocus_worker.errors import NpfocusError

BATCH_CELLS = 1_500_000


class Parquet(FileTable):
    def __init__(self, file: InputFile) -> None:
        self.file = file
        with self._reading(), file.path.open("rb") as stream:
            parquet = pa.parquet.ParquetFile(stream)
            metadata, schema = parquet.metadata, parquet.schema_arrow
        limits.check_columns(file.name, metadata.num_columns)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        # Run-length encoding can store any number of cells in a few bytes, so the cells are counted too.
        cells = max(metadata.num_rows * metadata.num_columns, _values_in_lists(metadata))
        file.expansion.count(file.path, max(unpacked, cells))
        fields = _flattened(schema.empty_table()).schema
        if len(set(fields.names)) < len(fields.names):
            raise NpfocusError(f"{file} has two columns of one name: rename one.")

        stored = [
            field for field in fields if not pa.types.is_nested(field.type) or _may_be_lanes(field.type)
        ]
        self._text = [f.name for f in schema if f.type in (pa.string(), pa.large_string(), pa.binary())]
        folders = (unquote(part).split("=", 1) for part in PurePath(file.name).parent.parts if "=" in part)
        self._constants = {name: value for name, value in folders if not (name in fields.names or file.topic)}
        self.names = [field.name for field in stored] + list(self._constants)
        self._rows = metadata.num_rows

    @cached_property
    def sample(self) -> list[list[str]]:
        columns = range(len(self.names))
        rows = min(SAMPLE_ROWS, BATCH_CELLS // 10 // max(len(columns), 1))
        with self._reading():
            cells = [_as_text(column) for column in next(self._batches(columns, rows), [])]
        return list(map(list, zip(*cells, strict=True)))

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        return self._batches(columns, BATCH_CELLS // len(columns))

    def _batches(self, columns: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        names, done = [self.names[column] for column in columns], 0
        stored = [name for name in names if name not in self._constants]
        with self._reading(), self.file.path.open("rb") as stream, ThreadPoolExecutor(1) as decoder:
            parquet = pa.parquet.ParquetFile(
                stream,
                read_dictionary=self._text,
                pre_buffer=False,
                page_checksum_verification=True,
                buffer_size=2**20 // (len(stored) + 1),
            )
            batches = parquet.iter_batches(rows, columns=stored, use_threads=False)
            # The next batch is decoded while the caller works on this one.
            next_batch = decoder.submit(next, batches, None)
            while (batch := next_batch.result()) is not None:
                next_batch = decoder.submit(next, batches, None)
                batch.validate(full=True)
                table = _flattened(pa.Table.from_batches([batch]))
                done += len(batch)
                self.share_read = done / self._rows
                yield [
                    pa.repeat(self._constants[name], len(batch))
                    if name in self._constants
                    else _joined(table[name].chunk(0))
                    for name in names
                ]

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise NpfocusError(f"{self.file} is a damaged Parquet file ({error}): copy it again.") from None


def _flattened(table: pa.Table) -> pa.Table:
    """The members of structs become columns, named like tags.port."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _may_be_lanes(kind: pa.DataType) -> bool:
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return bool(is_list and (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)))


def _joined(column: pa.Array) -> pa.Array:
    """Lists of numbers become text, as a CSV file would have them."""
    if not _may_be_lanes(column.type):
        return column
    lists = column.cast(pa.list_(pa.string()))
    filled = pa.ListArray.from_arrays(lists.offsets, lists.values.fill_null("null"))
    return pc.binary_join(filled, "; ")


def _values_in_lists(metadata: pa.parquet.FileMetaData) -> int:
    lists = [c for c in range(metadata.num_columns) if metadata.schema.column(c).max_repetition_level]
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(c).num_values for group in groups for c in lists)


def _as_text(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    try:
        texts, index = distinct(column)
    except pa.ArrowException:
        return [""] * len(column)
    cells = texts.to_pylist()
    return [cells[i] for i in index.tolist()]
