"""Users' text in the cells of a CSV file, made safe for a spreadsheet to open."""

from collections.abc import Sequence

from npfocus_worker.display.text import printable

# A spreadsheet's cell holds 32,767 characters.
_LINES_LISTED = 100


def line_ids_cell(line_ids: Sequence[str]) -> str:
    return "\n".join(map(as_text, line_ids[:_LINES_LISTED]))


def as_text(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and may split a row at a semicolon."""
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part
        for part in printable(text).split(";")
    )
