"""A finding, with what `plot.js` draws of it."""

import math

from msgspec.structs import asdict

from npfocus_worker.display.text import printable
from npfocus_worker.survey.findings import Finding, Survey
from npfocus_worker.survey.robust import Floats
from npfocus_worker.survey.wording import sentences


def plotted(finding: Finding, survey: Survey) -> dict[str, object]:
    series = {name: _points(values) for name, values in survey.plots[finding.scope]._asdict().items()}
    return asdict(finding) | {
        "label": printable(finding.scope),
        "line_ids": None,
        "line_count": len(finding.line_ids),
        "sentences": sentences(finding),
        "plot": series | {"first_day": survey.first_day},
    }


def _points(values: Floats | None) -> list[float | None] | None:
    if values is None:
        return None
    return [None if math.isnan(value) else round(value, 2) for value in values.tolist()]
