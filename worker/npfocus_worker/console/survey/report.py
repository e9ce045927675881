"""The survey as one HTML file, which needs no network."""

from collections.abc import Sequence
from importlib import resources

from npfocus_worker.console.survey.plots import plotted
from npfocus_worker.console.survey.tables import TOTALS_HEADINGS, totals_cells
from npfocus_worker.display.html import fill
from npfocus_worker.survey.findings import Survey
from npfocus_worker.survey.totals import Totals
from npfocus_worker.survey.wording import overview

MOST_FINDINGS = 2000


def render(survey: Survey, source: str, column: str | None, totals: Sequence[Totals]) -> str:
    files, findings = resources.files(__package__), survey.findings[:MOST_FINDINGS]
    data = [plotted(finding, survey) for finding in findings]
    return fill(
        files / "report.html",
        [files / "plot.js", files / "report.js"],
        data,
        source=source,
        survey=survey,
        overview=overview(survey),
        findings=data,
        totals=column and [[column, *TOTALS_HEADINGS], *map(totals_cells, totals)],
    )
