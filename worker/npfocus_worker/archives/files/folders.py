"""The files that SOURCE arguments stand for."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from npfocus_worker.archives.files.connect import holds_values
from npfocus_worker.errors import NpfocusError
from npfocus_worker.s3 import Location, S3Path
from npfocus_worker.source import Journal

STANDARD_INPUT = Path("-")

_TABLES = "csv|tsv|parquet|pq|jsonl|ndjson"
# Files with these endings often lie beside an export without being part of it, as its metadata does.
_DOCUMENTS = "json|xml|lp|xlsx|zip"
_COMPRESSED = r"(\.(gz|bz2|xz|zst))?$"
_ENDINGS = ".csv, .tsv, .parquet, .jsonl, .avro, .json, .xml, .lp, .xlsx or .zip"

_File = TypeVar("_File")


def find_files(sources: Sequence[Location], journal: Journal) -> dict[Location, str]:
    """Each file once, with the id that its line takes if no column gives one."""
    first_names: dict[Path, Path] = {}
    full: dict[Location, PurePath] = {}
    for source in sources:
        if isinstance(source, S3Path):
            for each in _objects(source, journal):
                full[each] = PurePosixPath(f"/{each.bucket}/{each.key}")
        elif source != STANDARD_INPUT:
            for path in _local_files(source, journal):
                if first_names.setdefault(path.resolve(), path) == path:
                    full[path] = Path(os.path.normpath(path.absolute()))

    top = os.path.commonpath([path.parent for path in full.values()]) if full else ""
    stems = {file: stem(path.relative_to(top)) for file, path in full.items()}
    return stems | ({STANDARD_INPUT: "stdin"} if STANDARD_INPUT in sources else {})


def files_of_readings(folder: str, files: Mapping[PurePosixPath, _File], journal: Journal) -> list[_File]:
    """Choose among the files of a folder or a zip file by their names."""
    paths = sorted(files, key=lambda path: list(map(natural_order, path.parts)))
    for endings in _TABLES, "avro", _DOCUMENTS:
        ending = re.compile(rf"(?i)\.({endings}){_COMPRESSED}")
        if any(ending.search(path.name) and holds_values(path) is not False for path in paths):
            break
    else:
        raise NpfocusError(f"{folder} holds no {_ENDINGS} file. Name files with other endings one by one.")
    chosen = [p for p in paths if holds_values(p) or (ending.search(p.name) and holds_values(p) is None)]
    if others := sorted(set(paths) - set(chosen)):
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        journal.note(f"{folder}: left out {others[0]}{more}. To read such a file, name it as a SOURCE.")
    return [files[path] for path in chosen]


def is_hidden(name: str) -> bool:
    """Also true for the bookkeeping files of Spark, Excel and macOS."""
    return name != ".." and name.startswith((".", "_SUCCESS", "_temporary", "~$", "__MACOSX"))


def natural_order(name: str) -> tuple[str, str]:
    """Sorts part-2 before part-10, which keeps equal times in order across files."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def stem(relative: PurePath) -> str:
    name = os.fsencode(relative.as_posix()).decode(errors="backslashreplace")
    return re.sub(rf"(?i)(?<=.)(\.({_TABLES}|{_DOCUMENTS}|avro|txt|log))?{_COMPRESSED}", "", name)


def _local_files(source: Path, journal: Journal) -> list[Path]:
    if not source.exists():
        raise NpfocusError(
            f"{source} does not exist. A SOURCE is a file, a folder, - for standard input, s3://bucket/key "
            "or kafka://host:port/topic."
        )
    if source.is_dir():
        return files_of_readings(
            str(source), {PurePosixPath(path): path for path in _walk(source, ())}, journal
        )
    if not (source.is_file() or source.is_fifo()):
        raise NpfocusError(f"{source} is a device, and not a file, a folder or a pipe.")
    return [source]


def _objects(source: S3Path, journal: Journal) -> list[S3Path]:
    # Some programs mark a folder with an empty object of its name.
    if source.size():
        return [source]
    below = {PurePosixPath(each.key[len(source.key) :].lstrip("/")): each for each in source.objects_below()}
    visible = {path: each for path, each in below.items() if not any(map(is_hidden, path.parts))}
    return files_of_readings(str(source), visible, journal)


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if folder.resolve() in above:
        return
    for path in folder.iterdir():
        if path.is_dir() and not is_hidden(path.name):
            yield from _walk(path, (*above, folder.resolve()))
        elif not (is_hidden(path.name) or path.is_fifo()):
            yield path
