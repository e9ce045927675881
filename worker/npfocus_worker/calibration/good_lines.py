"""The list of lines that are known to be good."""

from itertools import chain, islice

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import Journal


def read_good_lines(path: Location, journal: Journal, encoding: str | None = None) -> set[str]:
    """One line id a row. A spreadsheet's quotes are taken off."""
    files = unpack({path: ""}, encoding, journal, limits.LIST_BYTES)
    lines = chain.from_iterable(TextFile(file, journal).lines() for file in files)
    rows = list(map(str.strip, islice(lines, limits.LINES + 1)))
    limits.check_list(str(path), len(rows), len(rows))
    ids = {row[1:-1].replace('""', '"') if row[0] == row[-1] == '"' else row for row in rows if row}
    if not ids:
        raise NpfocusError(f"{path} names no lines: write one line id on each row.")
    return ids


def check_good_lines(fleet: set[str], good: set[str], path: Location, journal: Journal) -> None:
    unknown = sorted(good - fleet)
    if fleet and len(unknown) == len(good):
        raise NpfocusError(
            f"{path} names no line that has readings. Its ids look like {unknown[0]!r:.80}, and the "
            f"source's like {min(fleet)!r:.80}: write one line id on each row, and nothing else."
        )
    if unknown:
        journal.note(f"{len(unknown):,} of the lines in {path} have no readings, such as {unknown[0]!r:.80}.")
