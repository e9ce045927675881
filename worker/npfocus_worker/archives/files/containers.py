"""Turn standard input, pipes, zip files and workbooks into plain files that can be read more than once."""

import errno
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.folders import (
    STANDARD_INPUT,
    files_of_readings,
    is_hidden,
    natural_order,
    stem,
)
from npfocus_worker.archives.files.input_file import InputFile, TemporaryFolder
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal

_OTHER_DOCUMENTS = {"xl/workbook.bin": "a binary Excel workbook", "content.xml": "an OpenDocument file"}


def unpack(path: Path, line_id: str, journal: Journal) -> list[InputFile]:
    """The files that a path holds. Most paths hold only themselves."""
    if path != STANDARD_INPUT and path.is_file():
        return _members(InputFile(path, str(path), line_id), journal)
    if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise NpfocusError("the SOURCE - is standard input, but nothing is piped into it.")
    folder = TemporaryFolder()
    name = "standard input" if path == STANDARD_INPUT else str(path)
    copy = InputFile(folder.path / "copy", name, line_id, temporary_folder=folder)
    with sys.stdin.buffer if path == STANDARD_INPUT else path.open("rb") as pipe, copy.path.open("wb") as to:
        shutil.copyfileobj(pipe, to)
    return _members(copy, journal)


def _members(file: InputFile, journal: Journal) -> list[InputFile]:
    if not file.start().startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [file]
    folder = TemporaryFolder()
    try:
        with zipfile.ZipFile(file.path) as zipped:
            unpacked = sum(member.file_size for member in zipped.infolist())
            limits.check_expansion(file, file.zipped_bytes or file.path.stat().st_size, unpacked)
            names = set(zipped.namelist())
            for name in names & _OTHER_DOCUMENTS.keys():
                raise NpfocusError(f"{file} is {_OTHER_DOCUMENTS[name]}. Save it as .xlsx or as CSV.")
            if "xl/workbook.xml" in names:
                from npfocus_worker.archives.formats.workbook import save_sheets

                members = list(save_sheets(file, folder))
            elif file.zipped_bytes is None:
                members = list(_extract(file, zipped, folder, journal))
            else:
                raise NpfocusError(f"{file} is a zip file inside a zip file. Unpack the outer one.")
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise NpfocusError(f"{file} is a damaged zip file or workbook ({error}): copy it again.") from None
    except RuntimeError:
        raise NpfocusError(f"{file} is encrypted, or is compressed in an unusual way. Unpack it.") from None
    if len(members) == 1:
        return [replace(members[0], stem=file.stem)]
    return [replace(member, stem=f"{file.stem}/{member.stem}") for member in members]


def _extract(
    file: InputFile, zipped: zipfile.ZipFile, folder: TemporaryFolder, journal: Journal
) -> Iterator[InputFile]:
    """Members are saved under numbers, so that no name in the zip file can choose where it is written."""
    entries = {
        PurePosixPath(entry.filename): entry
        for entry in zipped.infolist()
        if not (entry.filename.endswith("/") or any(map(is_hidden, PurePosixPath(entry.filename).parts)))
    }
    names = sorted(entries, key=natural_order)
    for number, name in enumerate(names if len(names) == 1 else files_of_readings(file.name, names, journal)):
        entry = entries[name]
        path, size = folder.path / str(number), max(entry.compress_size, 1)
        with zipped.open(entry) as packed, path.open("wb") as copy:
            shutil.copyfileobj(packed, copy)
        member = InputFile(path, f"{file}/{name}", stem(name), zipped_bytes=size, temporary_folder=folder)
        yield from _members(member, journal)
