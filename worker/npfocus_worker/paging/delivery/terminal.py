"""Print records as they come, as a table for a person or as JSON lines for another program."""

from collections.abc import Iterable, Sequence

import click
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from npfocus_worker.display.text import json_line, printable

_WIDEST_COLUMN = 60


def print_json(records: Iterable[bytes]) -> None:
    for record in records:
        click.echo(json_line(record), nl=False)


class StreamingTable:
    """A table that is printed a few rows at a time, with each row on one line and nothing cut off.

    `widths` are those of all columns but the last, which widen to fit the longest cell so far. This does not
    use rich's own Table, which lays out each batch separately and takes many times as long for a row.
    """

    def __init__(self, headings: Sequence[str], widths: Sequence[int]) -> None:
        self._console = Console(soft_wrap=True)
        self._unprinted: list[tuple[Sequence[str], str]] = [(headings, "bold")]
        self._widths = list(widths)

    def print(self, rows: Sequence[tuple[Sequence[str], str]]) -> None:
        """Each row is its cells and a style of rich's. The headings are printed with the first row."""
        if not rows:
            return
        rows = [([printable(cell) for cell in cells], style) for cells, style in [*self._unprinted, *rows]]
        self._unprinted = []
        for column, width in enumerate(self._widths):
            longest = max(cell_len(cells[column]) for cells, _ in rows)
            self._widths[column] = max(width, min(longest, _WIDEST_COLUMN))
        self._console.print(Text("\n").join(Text(self._align(cells), style) for cells, style in rows))

    def _align(self, cells: Sequence[str]) -> str:
        padded = [
            set_cell_size(cell, max(width, cell_len(cell)))
            for cell, width in zip(cells[:-1], self._widths, strict=True)
        ]
        return "  ".join([*padded, cells[-1]])
