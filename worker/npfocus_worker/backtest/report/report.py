"""Fill the report's template. Its script draws the plots on demand, from data in the report."""

from collections.abc import Sequence
from importlib import resources

from npfocus_worker.backtest.notifications import Sent, count_pages
from npfocus_worker.backtest.report.data import report_data
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.summary import Summary
from npfocus_worker.backtest.wording import moment
from npfocus_worker.display.html import fill
from npfocus_worker.inputs.source import Source
from npfocus_worker.records.alert import rfc3339

MOST_LISTED = 500


def render(
    backtest: Backtest, summary: Summary, source: Source, notifications: Sequence[Sent], jobs: int = 1
) -> str:
    data = report_data(backtest, summary, source, jobs)
    files = resources.files(__package__)
    return fill(
        files / "report.html",
        [files / name for name in ("words.js", "plots.js", "zoom.js", "report.js")],
        data,
        source=source.name,
        notes=source.journal.notes.values(),
        summary=summary,
        notifications=len(notifications),
        pages=count_pages(notifications),
        variant=backtest.variants[0],
        has_thresholds=bool(backtest.thresholds),
        shown=data,
        most_listed=MOST_LISTED,
        described=lambda labels: [f"{each.line_id} at {moment(rfc3339(each.start))}" for each in labels],
    )
