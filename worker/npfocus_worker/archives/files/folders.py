"""The files that SOURCE arguments stand for."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from npfocus_worker.archives.files.connect import holds_values
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location, S3Path
from npfocus_worker.inputs.source import Journal

STANDARD_INPUT = Path("-")
FOLDER, FILE, PATH = "@folder", "@file", "@path"
"""Parts of a file's path, which are treated as columns. The first two omit dates, and may be in --line."""

_TABLES = "csv|tsv|parquet|pq|jsonl|ndjson"
# Files with these endings often lie beside an export without being part of it, as its metadata does.
_DOCUMENTS = "json|xml|lp|xlsx|zip"
_ANY_ENDING = f"{_TABLES}|{_DOCUMENTS}|avro|txt|log"
_COMPRESSED = r"(\.(gz|bz2|xz|zst))?$"
_ENDINGS = ".csv, .tsv, .parquet, .jsonl, .avro, .json, .xml, .lp, .xlsx or .zip"
_DATE_IN_A_PATH = re.compile(
    r"[-_. /]?(?<!\d)20\d\d[-_./]?[01]\d([-_./]?[0-3]\d([-_T]?\d\d(\d\d){0,2})?)?(?!\d)"
)

_File = TypeVar("_File")
_Location = TypeVar("_Location", Path, S3Path)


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

    for file in list(journal.left_out):
        if file in full or (isinstance(file, Path) and file.resolve() in first_names):
            del journal.left_out[file]
    top = os.path.commonpath([path.parent for path in full.values()]) if full else ""
    stems = {file: stem(path.relative_to(top)) for file, path in full.items()}
    return stems | ({STANDARD_INPUT: "stdin"} if STANDARD_INPUT in sources else {})


def files_of_readings(
    folder: str, files: Mapping[PurePosixPath, _File], journal: Journal
) -> tuple[list[_File], list[_File]]:
    """Choose among the files of a folder or a zip file by their names. Also give the doubtful ones."""
    paths = sorted(files, key=lambda path: list(map(natural_order, path.parts)))

    def with_ending(endings: str) -> list[PurePosixPath]:
        ending = re.compile(rf"(?i)\.({endings}){_COMPRESSED}")
        return [path for path in paths if ending.search(path.name) and holds_values(path) is not False]

    if not (best := set(with_ending(_TABLES) or with_ending("avro") or with_ending(_DOCUMENTS))):
        raise NpfocusError(f"{folder} holds no {_ENDINGS} file. Name files with other endings one by one.")
    chosen = {path: files[path] for path in paths if path in best or holds_values(path)}
    if others := sorted(set(paths) - set(chosen)):
        more = f" and {len(others) - 1:,} more" if len(others) > 1 else ""
        journal.note(f"{folder}: left out {others[0]}{more}. To read such a file, name it as a SOURCE.")
    doubtful = with_ending(rf"{_ANY_ENDING}|({_TABLES}|log)[.-]\d+")
    return list(chosen.values()), [files[path] for path in doubtful if path not in chosen]


def is_hidden(name: str) -> bool:
    """Also true for the bookkeeping files of Spark, Excel and macOS."""
    return name != ".." and name.startswith((".", "_SUCCESS", "_temporary", "~$", "__MACOSX"))


def natural_order(name: str) -> tuple[str, str]:
    """Sorts part-2 before part-10, which keeps equal times in order across files."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def stem(relative: PurePath) -> str:
    name = os.fsencode(relative.as_posix()).decode(errors="backslashreplace")
    return re.sub(rf"(?i)(?<=.)(\.({_ANY_ENDING}))?{_COMPRESSED}", "", name)


def path_part(stem: str, part: str) -> str:
    """Dates are left out, so that a device's daily files stay one line."""
    undated = _DATE_IN_A_PATH.sub("", stem).strip("-_. /") or stem
    return {FOLDER: undated.rpartition("/")[0], FILE: undated}[part]


def top_folder(file: InputFile) -> str:
    """The name of the folder or the zip file at which the file's stem begins."""
    folders = Path(os.path.normpath(Path(file.name).absolute())).parents
    return stem(PurePath(folders[min(file.stem.count("/"), len(folders) - 1)].name))


def _local_files(source: Path, journal: Journal) -> list[Path]:
    if not source.exists():
        raise NpfocusError(
            f"{source} does not exist. A SOURCE is a file, a folder, - for standard input, s3://bucket/key "
            "or kafka://host:port/topic."
        )
    if source.is_dir():
        return _chosen(source, {PurePosixPath(path): path for path in _walk(source, ())}, journal)
    if not (source.is_file() or source.is_fifo()):
        raise NpfocusError(f"{source} is a device, and not a file, a folder or a pipe.")
    return [source]


def _objects(source: S3Path, journal: Journal) -> list[S3Path]:
    if (objects := source.objects()) == [source]:
        return objects
    below = {PurePosixPath(each.key[len(source.key) :].lstrip("/")): each for each in objects}
    visible = {path: each for path, each in below.items() if not any(map(is_hidden, path.parts))}
    return _chosen(source, visible, journal)


def _chosen(folder: Location, files: Mapping[PurePosixPath, _Location], journal: Journal) -> list[_Location]:
    chosen, doubtful = files_of_readings(str(folder), files, journal)
    journal.left_out.update({file: str(file) for file in doubtful})
    return chosen


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    if folder.resolve() in above:
        return
    for path in folder.iterdir():
        if path.is_dir() and not is_hidden(path.name):
            yield from _walk(path, (*above, folder.resolve()))
        elif not (is_hidden(path.name) or path.is_fifo()):
            yield path
