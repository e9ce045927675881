"""Turn pipes, objects in S3, zip files and workbooks into plain files that can be read more than once."""

import errno
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path, PurePosixPath

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.connect import joined_by_topic
from npfocus_worker.archives.files.folders import STANDARD_INPUT, files_of_readings, is_hidden, stem
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.files.temporary import TemporaryFolder
from npfocus_worker.archives.files.text import decompressed
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location, S3Path
from npfocus_worker.inputs.source import Journal

_COPIES_AT_ONCE = 8
_COPY_BYTES = 16 * 2**20


def unpack(
    stems: Mapping[Location, str], encoding: str | None, journal: Journal, most_bytes: int | None = None
) -> list[InputFile]:
    """The files that these locations hold. Most hold only themselves. `most_bytes` limits each location."""
    folder = None if all(map(_is_plain_file, stems)) else TemporaryFolder()
    remote = [each for each in stems if not _is_plain_file(each)]
    copies = _copies(remote, folder, journal, most_bytes) if folder else {}
    files = []
    for location, line_id in stems.items():
        name = "standard input" if location == STANDARD_INPUT else str(location)
        path = copies.get(location) or Path(name)
        file = InputFile(
            path, name, line_id, limits.Expansion(name, path.stat().st_size, most_bytes), encoding
        )
        files += _members(replace(file, temporary_folder=folder), journal, is_member=False)
    # A source that is one zip file or workbook need not put its own name in every line id.
    if len(stems) == 1 and len(files) > 1:
        files = [replace(file, stem=file.stem.partition("/")[2]) for file in files]
    return joined_by_topic(files)


def _is_plain_file(location: Location) -> bool:
    return isinstance(location, Path) and location != STANDARD_INPUT and location.is_file()


def _copies(
    locations: list[Location], folder: TemporaryFolder, journal: Journal, most_bytes: int | None
) -> dict[Location, Path]:
    if STANDARD_INPUT in locations and (sys.stdin is None or sys.stdin.isatty()):
        raise NpfocusError("the SOURCE - is standard input, but nothing is piped into it.")
    paths = {location: folder.path / str(number) for number, location in enumerate(locations)}

    def copy(location: Location) -> None:
        opened = sys.stdin.buffer if location == STANDARD_INPUT else location.open("rb")
        with paths[location].open("wb") as to, opened as stream:
            while to.write(stream.read(_COPY_BYTES)):
                limits.check_size(str(location), to.tell(), most_bytes)

    # Pipes are read in this thread, where Ctrl-C interrupts the wait.
    for pipe in (each for each in locations if isinstance(each, Path)):
        copy(pipe)
    objects = [each for each in locations if isinstance(each, S3Path)]
    with ThreadPoolExecutor(_COPIES_AT_ONCE) as threads:
        for done, _ in enumerate(threads.map(copy, objects), 1):
            journal.progress("Downloading", done / len(objects))
    return paths


def _members(file: InputFile, journal: Journal, is_member: bool) -> list[InputFile]:
    if not file.starts_with(b"PK\x03\x04", b"PK\x05\x06"):
        _try_expansion(file)
        return [file]
    folder = TemporaryFolder()
    try:
        with zipfile.ZipFile(file.path) as zipped:
            file.expansion.count(file.path, sum(member.file_size for member in zipped.infolist()))
            if "xl/workbook.xml" in zipped.namelist():
                from npfocus_worker.archives.formats.workbook import save_sheets

                members = list(save_sheets(file, folder))
            elif is_member:
                raise NpfocusError(f"{file} is a zip file inside a zip file. Unpack the outer one.")
            else:
                members = list(_extract(file, zipped, folder, journal))
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise NpfocusError(f"{file} is a damaged zip file or workbook ({error}): copy it again.") from None
    except RuntimeError:
        raise NpfocusError(f"{file} is encrypted, or is compressed in an unusual way. Unpack it.") from None
    if len(members) == 1:
        return [replace(members[0], stem=file.stem)]
    return [replace(member, stem=f"{file.stem}/{member.stem}") for member in members]


def _try_expansion(file: InputFile) -> None:
    """Decompressing is far quicker than parsing, so it goes first, until the file is seen to be ordinary."""
    size, unpacked = file.path.stat().st_size, 0
    for data, share_read in decompressed(file):
        unpacked += len(data)
        if limits.UNPACKED_BYTES < unpacked < limits.EXPANSION / 4 * share_read * size:
            return


def _extract(
    file: InputFile, zipped: zipfile.ZipFile, folder: TemporaryFolder, journal: Journal
) -> Iterator[InputFile]:
    """Members are saved under numbers, so that no name in the zip file can choose where it is written."""
    entries = {
        PurePosixPath(entry.filename): entry
        for entry in zipped.infolist()
        if not (entry.filename.endswith("/") or any(map(is_hidden, PurePosixPath(entry.filename).parts)))
    }
    chosen, doubtful = list(entries.values()), list[zipfile.ZipInfo]()
    if len(entries) != 1:
        chosen, doubtful = files_of_readings(file.name, entries, journal)
    for number, entry in enumerate(chosen + doubtful):
        path, name = folder.path / str(number), PurePosixPath(entry.filename)
        with zipped.open(entry) as packed, path.open("wb") as copy:
            shutil.copyfileobj(packed, copy)
        member = replace(file, path=path, name=f"{file}/{name}", stem=stem(name), temporary_folder=folder)
        if number < len(chosen):
            yield from _members(member, journal, is_member=True)
        else:
            journal.left_out[path] = member.name
