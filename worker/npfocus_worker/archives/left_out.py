"""A folder's files are chosen by their endings. None of those that were left out may hold readings."""

from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.recognition import open_table
from npfocus_worker.archives.formats.table import SAMPLE_ROWS, NoReadings
from npfocus_worker.archives.layout.roles import choose_layout
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import FileOptions, Journal


def refuse_readings_left_out(journal: Journal, options: FileOptions) -> None:
    """Such a file is not simply read too, since it is often a copy of the others in another format."""
    for location, name in journal.left_out.items():
        if _holds_readings(location, options):
            raise NpfocusError(
                f"{name} holds readings too, but its ending is not that of the folder's other files. To read "
                "it, name it as a SOURCE beside the folder. If it is a copy, move it or name only the others."
            )


def _holds_readings(location: Location, options: FileOptions) -> bool:
    try:
        return any(
            _has_a_layout(file, options) for file in unpack({location: ""}, options.encoding, Journal())
        )
    except (NpfocusError, OSError):
        return False


def _has_a_layout(file: InputFile, options: FileOptions) -> bool:
    table = open_table(file, options.time, Journal(), SAMPLE_ROWS)
    # An export's metadata is one record, which may well have a time and a number.
    if table is None or len(table.sample) < 2:
        return False
    try:
        choose_layout(table, options, (), Journal())
    except NpfocusError as refusal:
        # Any other refusal asks which of several ways to read it.
        return not isinstance(refusal, NoReadings)
    return True
