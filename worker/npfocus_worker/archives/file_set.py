"""The files of one source, which can be read through any number of times."""

import contextlib
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from npfocus_worker.archives.cells.times import written_dates
from npfocus_worker.archives.checks.merges import LabelledRows
from npfocus_worker.archives.checks.separation import UnreadColumn
from npfocus_worker.archives.file_reader import FileReader
from npfocus_worker.archives.files.folders import FILE, FOLDER, PATH, path_part
from npfocus_worker.archives.files.input_file import InputFile
from npfocus_worker.archives.formats.recognition import open_table
from npfocus_worker.archives.formats.records import RecordTable
from npfocus_worker.archives.formats.table import FileTable, NoReadings
from npfocus_worker.archives.layout.columns import Columns
from npfocus_worker.archives.layout.roles import Layout, choose_layout, time_columns
from npfocus_worker.archives.pass_state import PassState
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal


class FileSet:
    def __init__(self, files: list[InputFile], options: FileOptions) -> None:
        self._files, self._options = files, options
        self.added_to_id: list[str] = []
        """The columns, and the parts of the path, that have been found to belong in the line id."""
        self.layouts: dict[InputFile, Layout] = {}
        self._parsed: dict[InputFile, tuple[RecordTable, dict[str, tuple[int, str]]]] = {}
        self._dates: dict[InputFile, set[str]] = {}

    def read(self, this_pass: PassState) -> Iterator[tuple[FileReader, Iterator[LabelledRows]]]:
        """Each file that has readings."""
        journal, skipped_sheets = this_pass.journal, []
        for number, file in enumerate(self._files):
            report = partial(self._report, journal, number)
            skips = Journal(progress=report, notes=journal.notes, warnings=journal.warnings)
            try:
                with _arrow_errors(file):
                    table = self._open(file, skips)
                    if table is None or not table.sample:
                        journal.skip("files without rows", 1, file.name)
                        continue
                    self.layouts[file] = choose_layout(table, self._options, self.added_to_id, journal)
            except NoReadings as refusal:
                if not file.is_sheet:
                    raise
                journal.skip("sheets without readings", 1, str(refusal))
                skipped_sheets.append(refusal)
                continue
            reader = FileReader(table, self.layouts[file], this_pass, skips, partial(self._all_dates, file))
            yield reader, self._batches(number, reader, skips)
        if not self.layouts:
            others = ", nor has any other file" if len(self._files) > 1 else ""
            empty = NpfocusError(f"{self._files[0]} has no rows of readings{others}. Export it again.")
            raise skipped_sheets[0] if skipped_sheets else empty

    def path_codes(self) -> dict[UnreadColumn, list[int]]:
        """For each part of a path, a number for each file."""
        parts = {part: [hash(path_part(file.stem, part)) for file in self._files] for part in (FOLDER, FILE)}
        parts[PATH] = [hash(file.topic or number) for number, file in enumerate(self._files)]
        return {UnreadColumn(part, is_text=False): codes for part, codes in parts.items()}

    def layout_with(self, column: UnreadColumn) -> tuple[InputFile, Layout]:
        """The first file that has this column, or failing that the last file."""
        having = (item for item in self.layouts.items() if column in item[1].unread.values())
        return next(having, next(reversed(self.layouts.items())))

    def _report(self, journal: Journal, files_done: int, task: str, share: float) -> None:
        journal.progress(task, (files_done + share) / len(self._files))

    def _batches(self, number: int, reader: FileReader, skips: Journal) -> Iterator[LabelledRows]:
        with _arrow_errors(reader.table.file):
            for rows, codes in reader.batches():
                yield LabelledRows(number, rows, codes)
                skips.progress("Reading", reader.table.share_read)

    def _open(self, file: InputFile, skips: Journal) -> FileTable | None:
        """Records are slow to parse, so their table is kept, along with what was skipped in making it."""
        if file in self._parsed:
            parsed, skipped = self._parsed[file]
            skips.skipped.update(skipped)
            return parsed
        table = open_table(file, self._options.time, skips)
        if isinstance(table, RecordTable) and len(self._parsed) < 100:
            self._parsed[file] = table, dict(skips.skipped)
        return table

    def _all_dates(self, first: InputFile) -> Iterator[set[str]]:
        """One file's dates, and then the others', since one day's file seldom shows its own date order."""
        for file in dict.fromkeys([first, *reversed(self._files)]):
            if file in self._dates:
                yield self._dates[file]
                continue
            found: set[str] = set()
            with contextlib.suppress(NoReadings):
                if (table := self._open(file, Journal())) and table.sample:
                    for batch in table.batches(time_columns(Columns(table), self._options)[:1]):
                        dates = written_dates(batch[0])
                        found |= dates
                        yield dates
            self._dates[file] = found


@contextlib.contextmanager
def _arrow_errors(file: InputFile) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise NpfocusError(f"{file}: {error}. Check --line, --time and --value.") from None
