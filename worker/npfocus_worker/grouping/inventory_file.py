"""An inventory's file, which may change while a service runs."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.grouping.inventory import read_inventory
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import Journal

log = logging.getLogger(__name__)

CHECK_SECONDS = 2.0
# An object in S3 is read again this often.
OBJECT_SECONDS = 60.0


class InventoryFile:
    def __init__(self, path: Location, id_names: str | None, encoding: str | None) -> None:
        self.path, self._id_names, self._encoding = path, id_names, encoding
        self._version_read: object = None

    def read(self, journal: Journal) -> Inventory:
        self._version_read = self._version()
        return read_inventory(self.path, journal, self._id_names, self._encoding)

    def changes(self, inventory: Inventory) -> Iterator[Inventory]:
        """Wait for each sound inventory that differs from the one before. A broken one is only logged."""
        before, refusal = self._version(), ""
        while True:
            time.sleep(CHECK_SECONDS)
            # A file that changed since the last look may still be being written.
            version = self._version()
            is_settled, before = version == before, version
            if not is_settled or version == self._version_read:
                continue
            try:
                found, refusal = self.read(Journal()), ""
            except (NpfocusError, OSError) as error:
                if str(error) != refusal:
                    refusal = str(error)
                    log.error("the changed inventory is refused, and the one before stays in use: %s", error)
                continue
            if found != inventory:
                log.info("taking up the changed inventory, which lists %d lines", len(found))
                yield (inventory := found)

    def _version(self) -> object:
        if not isinstance(self.path, Path):
            return time.monotonic() // OBJECT_SECONDS
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
