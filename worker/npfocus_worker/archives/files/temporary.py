"""Temporary folders, which never outlast the program."""

import contextlib
import os
import shutil
import signal
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path

_folders: "weakref.WeakSet[TemporaryFolder]" = weakref.WeakSet()


class TemporaryFolder:
    """A folder that is deleted when nothing refers to this object any more, or when the program ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="npfocus-"))
        self.delete = weakref.finalize(self, _delete, self.path)
        _folders.add(self)


@contextlib.contextmanager
def deleted_on_termination() -> Iterator[None]:
    """SIGTERM and SIGHUP end Python without running its finalizers."""
    numbers = [each for each in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(each) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _terminate(number: int, _frame: object) -> None:
    for folder in list(_folders):
        folder.delete()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # The first process of a container is not ended by a signal that it has no handler for.
    os._exit(128 + number)


def _delete(path: Path) -> None:
    # Other threads may still be copying files into the folder, and cannot once it has another name.
    with contextlib.suppress(OSError):
        path = path.rename(path.with_name(f"{path.name}-deleted"))
    shutil.rmtree(path, ignore_errors=True)
