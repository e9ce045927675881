"""Check the lines that were read against what lines are like, since a column's name is weak evidence."""

import numpy as np

from npfocus_worker.archives.checks import id_parts, sampling, successions, units
from npfocus_worker.archives.checks.figures import Figures
from npfocus_worker.archives.checks.separation import Finding
from npfocus_worker.archives.checks.wording import first_of, line_flag
from npfocus_worker.archives.files.folders import FILE
from npfocus_worker.archives.layout.roles import Layout
from npfocus_worker.archives.order.spool import Spool
from npfocus_worker.archives.pass_state import PassState
from npfocus_worker.errors import NpfocusError
from npfocus_worker.values.rules import MAX_ATTENUATION_DB

SHARED_IDS = "shared ids"
"""The subject of the one warning that lines share an id, whichever check gives it."""


def review(figures: Figures, spool: Spool, state: PassState, layout: Layout) -> None:
    """`layout` is the one with the longest id."""
    options, journal, lines = state.options, state.journal, state.lines
    _check_for_shared_ids(figures, spool, state, layout)
    if options.dark_level <= MAX_ATTENUATION_DB:
        units.check_units(figures, state.basis, lines, options, journal)
    successive = list(state.stays.moved_lines(lines))
    if not (layout.id_names or layout.wide):
        successive += successions.successive_files(figures, lines)
    for warning in successive or id_parts.renamed_lines(figures, lines):
        journal.warn(warning)
    for remark in id_parts.misordered_parts(figures, lines):
        # Whoever gave --line may have a reason for its order.
        (journal.note if options.line else journal.warn)(remark)
    # Lines that share an id seldom repeat each other's values, which looks the same.
    if SHARED_IDS not in journal.warnings and (found := sampling.hold_only_changes(figures, spool)).any():
        journal.warn(
            f"{first_of(lines, found)} seems to have a row only where its value changed. A loss that holds "
            "steady is then one reading, and is missed. If the export holds only changes, turn off whatever "
            "discards unchanged values, such as Zabbix's throttling, gNMI's suppress_redundant "
            "or a dead band."
        )
    _check_for_unreadable_lines(figures, state)


def _check_for_shared_ids(figures: Figures, spool: Spool, state: PassState, layout: Layout) -> None:
    remedy = "If a column of the id was left out, export it too, and name it in --line."
    findings = sampling.share_an_id(figures, spool, state.options.dark_level)
    if findings.any():
        found = findings == findings.max()
        seen = (
            f"{first_of(state.lines, found)} has several values for one poll, again and again. It "
            f"seems that lines share an id, and then a fault of one of them is missed. {remedy}"
        )
        if findings.max() == Finding.SEPARATE and not state.options.line:
            raise NpfocusError(f"{seen} If they are one line, use {line_flag(layout.id_names or [FILE])}.")
        state.journal.warn(seen, about=SHARED_IDS)
    elif (found := sampling.alternate(figures)).any():
        state.journal.warn(
            f"{first_of(state.lines, found)} goes back and forth between two levels at every reading, as two "
            f"lines do that share an id. {remedy}",
            about=SHARED_IDS,
        )


def _check_for_unreadable_lines(figures: Figures, state: PassState) -> None:
    skipped = np.zeros(len(figures), np.int64)
    skipped[list(state.unreadable)] = list(state.unreadable.values())
    remedy = "If they are a word for no light, name it with --dark-value. If not, correct the export."
    # A row or two may be a total below the table, or the end of a file that was cut off.
    if (found := skipped > np.maximum(figures["readings"], 2)).any():
        state.journal.warn(
            f"{first_of(state.lines, found)} has values that are mostly not numbers, and so was not watched. "
            f"{remedy}"
        )
        unread = np.flatnonzero(found & (figures["readings"] == 0)).tolist()
        state.journal.unread_lines.update(state.lines.ids[line] for line in unread)
    elif (found := skipped > 2).any():
        state.journal.warn(
            f"{first_of(state.lines, found)} has values that are not numbers, and was not watched at those "
            f"times. {remedy}"
        )
