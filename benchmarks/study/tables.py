"""The study's tables, in Markdown."""

import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from benchmarks.study.experiment import Outcome, candidate_bound
from benchmarks.study.paper import LONG, PAPER

# By method, and then by scenario.
Comparison = Mapping[str, Mapping[str, Outcome]]
# By scenario, and then by a setting's value.
Sweep = Mapping[str, Mapping[int, Outcome]]


def by_method(comparison: Comparison) -> str:
    rows = (
        [scenario, *(cell(outcomes[scenario]) for outcomes in comparison.values())]
        for scenario in comparison["NP-FOCuS"]
    )
    return table(["Scenario", *comparison], rows)


def from_paper() -> str:
    rows = (
        [method, *(figures(*found) if found else "not run" for found in reported.values())]
        for method, reported in PAPER.items()
    )
    return table(["Method", *PAPER["NP-FOCuS"]], rows)


def by_setting(sweep: Sweep) -> str:
    rows = ([scenario, *map(cell, outcomes.values())] for scenario, outcomes in sweep.items())
    return table(["Scenario", *sweep["gauss"]], rows)


def candidates(kept: Mapping[bool, Mapping[int, float]]) -> str:
    rows = (
        [f"{n:,}", *(f"{x:.1f}" for changed in kept for x in (kept[changed][n], candidate_bound(n, changed)))]
        for n in kept[False]
    )
    return table(["Readings", "No change", "Bound", "One change", "Bound"], rows)


def cell(outcome: Outcome) -> str:
    return figures(outcome.delay, outcome.false_alarms) + missed_target(outcome)


def missed_target(outcome: Outcome) -> str:
    return "" if outcome.nearest_share is None else f", target missed: {outcome.nearest_share:.0%}"


def figures(delay: float, false_alarms: float) -> str:
    if math.isnan(delay):
        return "always alarms early"
    readings = "over 1,000" if delay == LONG else f"{delay:,.{1 if delay < 100 else 0}f}"
    return f"{readings} ({false_alarms:.2f})"


def table(names: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (names, ["---"] * len(names), *rows))


def rewrite(page: Path, tables: dict[str, str]) -> None:
    """Each table follows a comment that names it."""
    text = page.read_text()
    for name, rows in tables.items():
        text, found = re.subn(rf"(<!-- {name} -->\n\n)(\|.*\n)+", rf"\g<1>{rows}", text)
        if not found:
            sys.exit(f"{page} has no table after <!-- {name} -->")
    page.write_text(text)
