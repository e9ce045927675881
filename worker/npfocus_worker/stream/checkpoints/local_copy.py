"""The table's RocksDB files: a local copy of the changelog, so that a restart need not read it all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

from rocksdict import Rdict, WriteBatch

from npfocus_worker.errors import NpfocusError
from npfocus_worker.stream.checkpoints.formats import BOOKMARK_KEY, Record

# This is not UTF-8, so no line can have it as its id.
_POSITION_KEY = b"\xffcopied"


class Databases(Protocol):
    """A database for each partition."""

    def open(self, number: int) -> Rdict: ...
    def close(self, number: int) -> None: ...
    def path(self, number: int) -> Path: ...


class CopyPosition(NamedTuple):
    """Which changelog the files are a copy of, and how far."""

    topic_id: str
    end: int


class StoreError(NpfocusError):
    """The files could not be read or written."""


class Store:
    """One partition's files, which are never ahead of the changelog. Calls block."""

    def __init__(self, databases: Databases, number: int) -> None:
        self._databases, self._number = databases, number

    def position(self) -> CopyPosition | None:
        with self._database() as database:
            if (value := database.get(_POSITION_KEY)) is None:
                return None
            topic_id, end = value.decode().split()
            return CopyPosition(topic_id, int(end))

    def get(self, key: bytes) -> bytes | None:
        with self._database() as database:
            value: bytes | None = database.get(key)
            return value

    def write(self, records: Iterable[Record], position: CopyPosition) -> None:
        """Write all of them or none."""
        with self._database() as database:
            batch = WriteBatch(raw_mode=True)
            for key, value in records:
                if value is None:
                    batch.delete(key)
                else:
                    batch.put(key, value)
            batch.put(_POSITION_KEY, f"{position.topic_id} {position.end}".encode())
            database.write(batch)

    def lines(self) -> Iterator[tuple[bytes, bytes]]:
        with self._database() as database:
            cursor = database.iter()
            cursor.seek_to_first()
            while cursor.valid():
                if (key := cursor.key()) not in (_POSITION_KEY, BOOKMARK_KEY):
                    yield key, cursor.value()
                cursor.next()
            cursor.status()

    def close(self) -> None:
        self._databases.close(self._number)

    def wipe(self) -> None:
        self.close()
        shutil.rmtree(self._databases.path(self._number), ignore_errors=True)

    @contextmanager
    def _database(self) -> Iterator[Rdict]:
        try:
            yield self._databases.open(self._number)
        except Exception as error:  # rocksdict raises nothing more particular.
            raise StoreError(
                f"cannot use {self._databases.path(self._number)}: {error}. Nothing is lost: free some space "
                "or give the worker an empty --data-dir, and start it again."
            ) from None
