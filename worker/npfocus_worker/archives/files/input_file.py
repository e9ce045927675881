"""A file to read, which may be a temporary copy of something that the user knows by another name."""

from dataclasses import dataclass, field
from pathlib import Path

from npfocus_worker.archives.files.temporary import TemporaryFolder
from npfocus_worker.archives.limits import Expansion
from npfocus_worker.errors import NpfocusError

FORMATS_READ = (
    "npfocus reads CSV, TSV, .xlsx, Parquet, Avro, JSON with an object for each row, Prometheus's replies, "
    "InfluxDB's CSV and line protocol, rrdtool xport, and zip files of those. Text may be compressed once. "
    "Unpack any other archive, and export anything else as CSV."
)


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """What messages call it."""
    stem: str
    """The id that its line takes if no column gives one."""
    expansion: Expansion = field(compare=False)
    """The members of a zip file share that of the zip file."""
    encoding: str | None = None
    """What is known of its text's encoding. A byte-order mark overrides this."""
    is_sheet: bool = False
    topic: str | None = None
    """If Kafka Connect wrote it, a name that it shares with the other files of its topic."""
    continued_in: tuple["InputFile", ...] = field(default=(), compare=False)
    """Further files of its topic, whose records belong to the same table."""
    temporary_folder: TemporaryFolder | None = field(default=None, compare=False)
    """Held here so that the folder lasts as long as the file is in use."""

    def __str__(self) -> str:
        return self.name

    def starts_with(self, *marks: bytes) -> bool:
        with self.path.open("rb") as file:
            return file.read(8).startswith(marks)


class UnknownFormat(NpfocusError):
    def __init__(self, file: InputFile) -> None:
        super().__init__(f"{file} is damaged, or is in a format that is not read. {FORMATS_READ}")
