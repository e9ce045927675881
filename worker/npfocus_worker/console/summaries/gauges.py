"""Each line's figures as Prometheus gauges.

The text is written here, because prometheus_client would take several seconds over 100,000 lines.
"""

from collections.abc import Callable
from operator import attrgetter

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.summaries.standing import margin
from npfocus_worker.records.summary import LineSummary

_FIGURES: dict[str, tuple[str, Callable[[LineSummary], float | None]]] = {
    "npfocus_line_level_db": ("The line's level, as an attenuation.", attrgetter("level_db")),
    "npfocus_line_total_loss_db": ("How far that is above its reference.", attrgetter("total_loss_db")),
    "npfocus_line_margin_db": ("How far its latest reading is inside its nearer limit.", margin),
}
_STATE = "npfocus_line_state"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def gauges(summaries: Summaries) -> bytes:
    """A figure that is not known is left out."""
    lines = [(line_id.translate(_ESCAPES), summary) for line_id, summary in summaries.lines().items()]
    rows = []
    for name, (words, figure_of) in _FIGURES.items():
        rows += _heading(name, words)
        rows += [
            f'{name}{{line_id="{line_id}"}} {figure:z.2f}\n'
            for line_id, summary in lines
            if (figure := figure_of(summary)) is not None
        ]
    rows += _heading(_STATE, "1 for the line's state, and the severity of its worst open incident or none.")
    rows += [
        f'{_STATE}{{line_id="{line_id}",state="{summaries.state_of(summary)}",'
        f'severity="{summary.severity or "none"}"}} 1\n'
        for line_id, summary in lines
    ]
    return "".join(rows).encode()


def _heading(name: str, words: str) -> list[str]:
    return [f"# HELP {name} {words}\n", f"# TYPE {name} gauge\n"]
