"""Fill the page's template. Its script draws the plots on demand, from data in the page."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from importlib.resources.abc import Traversable

import jinja2
import msgspec

from npfocus_worker.backtest.notifications import Sent, count_pages
from npfocus_worker.backtest.report.data import page_data
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.summary import Summary
from npfocus_worker.backtest.wording import counted, moment
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.source import Source
from npfocus_worker.text import printable

MOST_LISTED = 500


def render(
    backtest: Backtest, summary: Summary, source: Source, notifications: Sequence[Sent], jobs: int = 1
) -> str:
    data = page_data(backtest, summary, source, jobs)
    files = resources.files(__package__)
    return fill(
        files / "page.html",
        [files / name for name in ("words.js", "plots.js", "zoom.js", "page.js")],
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
    )


def fill(template: Traversable, scripts: Sequence[Traversable], data: object, **values: object) -> str:
    """A page that has the report's styles, its charts, these scripts and their data in it."""
    files = resources.files(__package__)
    script = "\n".join(file.read_text("utf-8") for file in (files / "chart.js", *scripts))
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"printable": printable, "counted": counted, "number": "{:,}".format}
    templates.filters["label"] = lambda label: f"{label.line_id} at {moment(rfc3339(label.start))}"
    return templates.from_string(template.read_text("utf-8")).render(
        style=(files / "page.css").read_text("utf-8"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no < in it, nothing in the data can end its element.
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        **values,
    )
