"""Notes and progress on standard error. A run of a few seconds shows no progress at all."""

import sys
import time
from typing import TYPE_CHECKING, Self

import click

from npfocus_worker.display.text import printable

if TYPE_CHECKING:
    import rich.progress

_QUIET_SECONDS = 2.0
_LOG_SECONDS = 15.0
_REDRAW_SECONDS = 0.2


class Progress:
    """Draws a bar on a terminal, and otherwise writes a line now and then."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (_QUIET_SECONDS if self._terminal else _LOG_SECONDS)
        self._bar: rich.progress.Progress | None = None

    def tell(self, text: str) -> None:
        self._erase()
        click.echo(f"note: {printable(text)}", err=True)

    def show(self, task: str, share: float) -> None:
        if share >= 1:
            self._erase()
        elif (now := time.monotonic()) >= self._due:
            self._due = now + (_REDRAW_SECONDS if self._terminal else _LOG_SECONDS)
            if self._terminal:
                self._bar = self._bar or _start_bar(task)
                self._bar.update(self._bar.task_ids[0], description=task, completed=share, refresh=True)
            else:
                click.echo(f"{task}: {share:.0%}", err=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    def _erase(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _start_bar(task: str) -> "rich.progress.Progress":
    # Importing rich takes time, and most runs are too short to need it.
    import rich.console
    import rich.progress

    bar = rich.progress.Progress(
        "{task.description}",
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        console=rich.console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(task, total=1)
    bar.start()
    return bar
