"""Read files as the commands do, into plain lists."""

from pathlib import Path

import pytest

from npfocus_worker.archives.files.folders import find_files
from npfocus_worker.archives.recording import FileRecording
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.records.reading import MAX_TS, MIN_TS

# 2025-01-13T09:00:00Z
T0 = 1_736_758_800_000
MINUTE = 60_000


class Read(dict):
    """Each line's (ts, value) pairs, with None for a missing value, and what the user was told."""

    notes = warnings = ""


def read(*paths, **options):
    journal, lines = Journal(), Read()
    files = find_files(list(map(Path, paths)), journal)
    for line_id, ts, values, _ in FileRecording(
        files, FileOptions(**options), range(MIN_TS, MAX_TS), journal
    ).pieces():
        known = [value if value == value else None for value in values.tolist()]
        lines.setdefault(line_id, []).extend(zip(ts.tolist(), known, strict=True))
    lines.warnings = "\n".join(journal.warnings.values())
    lines.notes = "\n".join([*journal.notes.values(), *journal.warnings.values()])
    return lines


def refusal(*paths, **options):
    """What the user is told of files that must not be read."""
    with pytest.raises(NpfocusError) as refused:
        read(*paths, **options)
    return str(refused.value)
