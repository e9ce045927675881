"""A file to read, which may be a temporary copy of something that the user knows by another name."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass, field
from pathlib import Path


class TemporaryFolder:
    """A folder that is deleted when nothing refers to this object any more, or when the program ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="npfocus-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """What messages call it."""
    stem: str = ""
    """The id that its line takes if no column gives one."""
    is_sheet: bool = False
    zipped_bytes: int | None = None
    """Its size inside a zip file, against which any further compression is limited."""
    temporary_folder: TemporaryFolder | None = field(default=None, compare=False)
    """Held here so that the folder lasts as long as the file is in use."""

    def __str__(self) -> str:
        return self.name

    def start(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(8)
