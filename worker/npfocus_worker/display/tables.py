"""A table of rich's, as text."""

from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.table import Table

_UNLIMITED_WIDTH = 100_000


def drawn(table: "Table", stream: TextIO) -> str:
    """On a terminal the table fits the window. In a file or a pipe, each row stays one line."""
    # Importing rich takes time, and most runs of a backtest draw no table.
    from rich.console import Console

    console = Console(file=stream, width=None if stream.isatty() else _UNLIMITED_WIDTH)
    with console.capture() as capture:
        console.print(table)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())
