"""A backtest in words and figures, for the terminal and the report alike."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from npfocus_worker.backtest.comparison import Comparison, compare_alerts, compare_incidents
from npfocus_worker.backtest.labels import Label
from npfocus_worker.backtest.notifications import Outcome, count_pages
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.scores import covered
from npfocus_worker.backtest.variant import Ending
from npfocus_worker.backtest.wording import moment
from npfocus_worker.display.text import counted
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.grouping.tracker import Grouped
from npfocus_worker.inputs.source import Source
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.values.rules import MAX_SPAN_DB, could_be_a_long_span, long_span_advice


@dataclass(frozen=True)
class Summary:
    """Everything except the comparisons describes the first variant."""

    lines: int
    readings: int
    missing: int
    off: int
    period: str
    alert_kinds: Counter[str]
    lines_alerting: int
    incidents: list[Grouped]
    """In order of opening. Empty if incidents were not followed."""
    unwatched: dict[Ending, list[str]]
    """The lines that were not being watched when the recording ended, by the reason."""
    warnings: list[str]
    """These are in the source's journal too."""
    has_labels: bool
    by_alerts: Comparison
    by_incidents: Comparison

    @property
    def still_open(self) -> int:
        return sum(grouped.incident.status == "open" for grouped in self.incidents)


def summarise(
    backtest: Backtest,
    source: Source,
    labels: Sequence[Label] | None,
    outcomes: Sequence[Outcome],
    inventory: Inventory,
    subscribers: Sequence[str] = (),
) -> Summary:
    """`outcomes` has one for each variant."""
    variant, coverage = backtest.variants[0], backtest.coverage
    unwatched: defaultdict[Ending, list[str]] = defaultdict(list)
    unread = source.journal.unread_lines - coverage.keys()
    for name in sorted(variant.unwatched.keys() | unread):
        unwatched[variant.unwatched.get(name, "without values")].append(name)

    warnings = _unit_warnings(backtest)
    usable = None if labels is None else covered(labels, coverage)
    if outside := set(labels or ()) - set(usable or ()):
        first_label = min(outside, key=lambda label: (label.start, label.line_id))
        warnings.append(
            f"Not scored: {counted(len(outside), 'label')} of {len(labels or ()):,}, for lines or times that "
            f"are not in the readings. The first is {first_label.line_id!r} at {rfc3339(first_label.start)}."
        )

    if inventory and inventory.keys().isdisjoint(coverage):
        warnings.append(
            f"The inventory lists none of these lines, so it groups nothing. Its first is "
            f"{next(iter(inventory))!r}, and that of the readings is {next(iter(coverage), '')!r}. "
            "Name its columns of ids with --inventory-line."
        )
    warnings += (
        f"--subscribers {glob!r} matches no whole line id, such as {next(iter(coverage), '')!r}."
        for glob in subscribers
        if not any(fnmatchcase(source.line_id(name), glob) for name in coverage)
    )

    for warning in warnings:
        source.journal.warn(warning)

    first = min((line.first for line in coverage.values() if line.readings), default=None)
    last = max((line.last for line in coverage.values()), default=0)
    pages = [count_pages(each.notifications) for each in outcomes]
    return Summary(
        lines=len(coverage) + len(unread),
        readings=sum(line.readings for line in coverage.values()),
        missing=sum(line.missing for line in coverage.values()),
        off=sum(line.off for line in coverage.values()),
        period="" if first is None else f"{moment(rfc3339(first))} to {moment(rfc3339(last))} UTC",
        alert_kinds=Counter(finding.alert.kind for found in variant.findings.values() for finding in found),
        lines_alerting=len(variant.findings),
        incidents=outcomes[0].incidents,
        unwatched=dict(unwatched),
        warnings=list(source.journal.warnings.values()),
        has_labels=labels is not None,
        by_alerts=compare_alerts(backtest, usable),
        by_incidents=compare_incidents(backtest, usable, pages) if variant.incidents else Comparison([], {}),
    )


def _unit_warnings(backtest: Backtest) -> list[str]:
    """Signs that a setting meant for dB has switched detection off."""
    rules, lines = backtest.variants[0].rules, backtest.coverage.values()
    own = [(line, rules.of_line(name)) for name, line in backtest.coverage.items()]
    tolerance, warnings = rules.schedule.base.tolerance, []
    if not any(line.readings for line in lines):
        warnings.append(
            "There were no readings with a value. Check the source, and --from and --to if given."
        )
    if dark := [
        line.lowest
        for line, its in own
        if line.has_many_dark_levels or (line.lowest >= its.dark_level and could_be_a_long_span(line.lowest))
    ]:
        spans = [level for level in dark if rules.dark_level - 5 <= level < MAX_SPAN_DB]
        warnings.append(
            f"Values of {rules.dark_level:g} or more count as no light, and {counted(len(dark), 'line')} had "
            f"many. {long_span_advice(max(spans)) + ' ' if spans else ''}If they are tenths of a dB, add "
            "--scale 0.1. If the data is not in dB, add --dark-level inf."
        )
    tolerances = [(line, its.schedule.base.tolerance) for line, its in own]
    if tiny := sum(-most < line.lowest < line.highest < most for line, most in tolerances):
        warnings.append(
            f"The tolerance, {tolerance:g}, is more than every value of {counted(tiny, 'line')}, and hides "
            "any change there. If the data is not in dB, lower --tolerance, perhaps to 0."
        )
    return warnings
