"""Files of readings, as each line's readings in time order."""

import errno
import tempfile
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from npfocus_worker.archives.cells.rows import Rows
from npfocus_worker.archives.checks.figures import Tally
from npfocus_worker.archives.checks.merges import LabelledRows, MergedLines, MergeSearch
from npfocus_worker.archives.checks.review import SHARED_IDS, review
from npfocus_worker.archives.checks.separation import Finding
from npfocus_worker.archives.checks.wording import line_flag
from npfocus_worker.archives.file_set import FileSet
from npfocus_worker.archives.files.containers import unpack
from npfocus_worker.archives.files.folders import FILE, FOLDER, PATH
from npfocus_worker.archives.left_out import refuse_readings_left_out
from npfocus_worker.archives.order.newest_first import oldest_first
from npfocus_worker.archives.order.part import FilePart, as_piece
from npfocus_worker.archives.order.spool import Batch, Spool
from npfocus_worker.archives.order.zones import in_utc
from npfocus_worker.archives.pass_state import PassState
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import FileOptions, Journal, Piece

_READINGS_BETWEEN_REPORTS = 1000
# With this many parts, processes that share them finish at about the same time.
_PARTS = 100
_LEAST_PART_READINGS = 100_000


class _LineIdExtended(Exception):
    """A column or a part of the path has been added to the line id, so the reading must start again."""


class FileRecording:
    """Reads its files to the end before it yields anything, so that a refusal never follows a result."""

    def __init__(
        self, paths: Mapping[Location, str], options: FileOptions, span: range, journal: Journal
    ) -> None:
        self._paths = paths
        self._options, self._span, self._journal = options, span, journal
        self._uncertain_additions: list[tuple[str, str]] = []
        """Each name that was added to the line id without certainty, and what was seen."""

    def pieces(self) -> Iterator[Piece]:
        spool, ids = self._sorted
        done = next_report = 0
        for line, table in spool.groups():
            yield as_piece(ids[line], table)
            done += table.shape[1]
            if done >= next_report:
                self._journal.progress("Replaying", done / spool.readings)
                next_report = min(done + _READINGS_BETWEEN_REPORTS, spool.readings)

    def parts(self) -> list[FilePart]:
        spool, ids = self._sorted
        return [
            FilePart(section, ids[section.first : section.first + len(section.counts)], spool.latest)
            for section in spool.sections(max(spool.readings // _PARTS, _LEAST_PART_READINGS))
        ]

    @cached_property
    def _sorted(self) -> tuple[Spool, list[str]]:
        try:
            return self._read()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise NpfocusError(
                f"{tempfile.gettempdir()} is full. Sorting takes 16 bytes for each reading, and zip files, "
                "objects in S3 and standard input are copied there: set TMPDIR to a folder with more room."
            ) from None

    def _read(self) -> tuple[Spool, list[str]]:
        files = FileSet(unpack(self._paths, self._options.encoding, self._journal), self._options)
        refuse_readings_left_out(self._journal, self._options)
        while True:
            # Notes are held back, since those of a pass that is abandoned would be wrong.
            this_pass = PassState(self._options, self._span, Journal(progress=self._journal.progress))
            tally = Tally(self._options.dark_level)
            try:
                spool = Spool(self._batches(files, this_pass), tally.add)
                break
            except _LineIdExtended:
                continue
        fullest = max(files.layouts.values(), key=lambda layout: len(layout.id_names))
        self._refuse_if_uncertain(files, fullest.id_names)
        this_pass.out_of_range.explain(this_pass.journal)
        this_pass.companions.explain(this_pass.journal)
        review(tally.of_lines(len(this_pass.lines.ids)), spool, this_pass, fullest)
        self._journal.take_over(this_pass.journal)
        self._journal.note_skips()
        return spool, this_pass.lines.ids

    def _batches(self, files: FileSet, this_pass: PassState) -> Iterator[Batch]:
        search, journal = MergeSearch(files.path_codes(), self._options.dark_level), this_pass.journal
        for reader, batches in files.read(this_pass):
            name = reader.table.file.name
            searched = oldest_first(
                self._searched_for_merges(batches, search, files, this_pass), name, journal
            )
            for rows in in_utc(searched, reader.times.zones, name, journal):
                inside = (self._span.start <= rows.ts) & (rows.ts < self._span.stop)
                rows = rows if inside.all() else rows.where(inside)
                yield rows.line, [rows.ts, rows.value.view(np.int64), *rows.extras.T.view(np.int64)]
        if search.has_marked_lines:
            again = PassState(self._options, self._span, Journal(progress=journal.progress), this_pass.lines)
            merges = search.examine(batch for _, batches in files.read(again) for batch in batches)
            self._act_on(merges, files, this_pass)

    def _searched_for_merges(
        self, batches: Iterator[LabelledRows], search: MergeSearch, files: FileSet, this_pass: PassState
    ) -> Iterator[Rows]:
        for number, batch in enumerate(batches):
            search.mark_lines(batch)
            this_pass.stays.add(batch, len(this_pass.lines.ids))
            if number == batch.file == 0 and search.has_marked_lines and not self._options.line:
                # The first rows usually show a missing id, which saves two passes through the rest.
                merges = [merge for merge in search.examine([batch]) if merge.finding == Finding.SEPARATE]
                self._act_on(merges, files, this_pass)
            yield batch.rows

    def _act_on(self, merges: list[MergedLines], files: FileSet, this_pass: PassState) -> None:
        """Add the best column to the line id. If the user has named the id's columns, only point it out."""
        for merge in merges:
            column, in_paths = merge.column, merge.column.name in (FOLDER, FILE, PATH)
            file, layout = files.layout_with(column)
            line_id = this_pass.lines.ids[merge.line]
            seen = f"the rows of line {line_id!r:.80} differ in {column.name!r:.80}"
            if in_paths:
                seen = f"this file and others have readings of line {line_id!r:.80} for the same period"
            separate = merge.finding == Finding.SEPARATE
            if column.name == PATH:
                if separate and len(merges) == 1 and layout.line_from != "flag":
                    raise NpfocusError(
                        f"{file}: {seen}, and their names differ only in a date or an ending. Read them "
                        "one at a time, or rename them."
                    )
            elif layout.line_from == "line_id" and not separate:
                continue
            elif layout.line_from == "flag" or merge.finding == Finding.CHANGES:
                flag = line_flag(
                    [column.name, *layout.id_names] if in_paths else [*layout.id_names, column.name]
                )
                remark = f"{file}: {seen}. If those are separate lines, use {flag}."
                if separate and SHARED_IDS not in this_pass.journal.warnings:
                    this_pass.journal.warn(remark, SHARED_IDS)
                else:
                    this_pass.journal.note(remark, column.name)
            else:
                measures = layout.rows and column.name in layout.rows.names
                evident = column.is_id or in_paths or measures or (column.is_text and not layout.line)
                if not (separate and evident and layout.line_from == "names"):
                    self._uncertain_additions.append((column.name, f"{file}: {seen}"))
                files.added_to_id.append(column.name)
                raise _LineIdExtended

    def _refuse_if_uncertain(self, files: FileSet, names: list[str]) -> None:
        """Only now, with the id complete, is it known which --line will work."""
        if self._uncertain_additions:
            certain = [name for name in names if name not in dict(self._uncertain_additions)] or [FILE]
            raise NpfocusError(
                f"{self._uncertain_additions[0][1]}. If those are separate lines, use {line_flag(names)}. "
                f"If not, use {line_flag(certain)}."
            )
        for layout in files.layouts.values():
            if layout.pending_refusal:
                raise layout.pending_refusal
