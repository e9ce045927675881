"""The files that SOURCE arguments stand for."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import TypeVar

from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal

STANDARD_INPUT = Path("-")

_TABLES = "csv|tsv|parquet|pq|jsonl|ndjson"
# Files with these endings often lie beside an export without being part of it, as its metadata does.
_DOCUMENTS = "json|xml|lp|xlsx|zip"
_COMPRESSED = r"(\.(gz|bz2|xz|zst))?$"
_ENDINGS = ".csv, .tsv, .parquet, .jsonl, .json, .xml, .lp, .xlsx or .zip"

_Path = TypeVar("_Path", bound=PurePath)


def find_files(sources: Sequence[Path], journal: Journal) -> dict[Path, str]:
    """Each file once, with the id that its line takes if no column gives one."""
    files: dict[Path, Path] = {}
    for source in sources:
        if source == STANDARD_INPUT:
            continue
        if not source.exists():
            raise NpfocusError(
                f"{source} does not exist. A SOURCE is a file, a folder, - for standard input, "
                "or kafka://host:port/topic."
            )
        if not (source.is_dir() or source.is_file() or source.is_fifo()):
            raise NpfocusError(f"{source} is a device, and not a file, a folder or a pipe.")
        paths = (
            files_of_readings(str(source), list(_walk(source, ())), journal) if source.is_dir() else [source]
        )
        for path in paths:
            files.setdefault(path.resolve(), path)

    full = {path: Path(os.path.normpath(path.absolute())) for path in files.values()}
    top = os.path.commonpath([path.parent for path in full.values()]) if full else ""
    stems = {path: stem(full[path].relative_to(top)) for path in full}
    return stems | ({STANDARD_INPUT: "stdin"} if STANDARD_INPUT in sources else {})


def files_of_readings(folder: str, paths: list[_Path], journal: Journal) -> list[_Path]:
    """Choose among the files of a folder or a zip file by their endings."""
    for endings in _TABLES, _DOCUMENTS:
        if chosen := [path for path in paths if re.search(rf"(?i)\.({endings}){_COMPRESSED}", path.name)]:
            break
    else:
        raise NpfocusError(f"{folder} holds no {_ENDINGS} file. Name files with other endings one by one.")
    if others := sorted(set(paths) - set(chosen)):
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        journal.note(f"{folder}: left out {others[0]}{more}. To read such a file, name it as a SOURCE.")
    return chosen


def is_hidden(name: str) -> bool:
    """Also true for the bookkeeping files of Spark, Excel and macOS."""
    return name != ".." and name.startswith((".", "_SUCCESS", "_temporary", "~$", "__MACOSX"))


def natural_order(path: PurePath) -> tuple[str, str]:
    """Sorts part-2 before part-10, which keeps equal times in order across files."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)), str(path)


def stem(relative: PurePath) -> str:
    name = os.fsencode(relative.as_posix()).decode(errors="backslashreplace")
    return re.sub(rf"(?i)(?<=.)(\.({_TABLES}|{_DOCUMENTS}|txt|log))?{_COMPRESSED}", "", name)


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if folder.resolve() in above:
        return
    for path in sorted(folder.iterdir(), key=natural_order):
        if path.is_dir() and not is_hidden(path.name):
            yield from _walk(path, (*above, folder.resolve()))
        elif not (is_hidden(path.name) or path.is_fifo()):
            yield path
