"""The variants and the fixed thresholds side by side, by their alerts or by their incidents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from npfocus_worker.backtest.fixed_threshold import READINGS_TO_OPEN
from npfocus_worker.backtest.labels import Label
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.scores import Score, score
from npfocus_worker.backtest.times import Span
from npfocus_worker.durations import duration
from npfocus_worker.grouping.fleet import Fleet

# This is Alertmanager's default for the least time between two notifications of one group.
_GROUP_INTERVAL_MS = 300_000


@dataclass(frozen=True)
class Comparison:
    rows: list[list[str]]
    """A header, and a row for each variant and fixed threshold. Empty if there is nothing to compare."""
    missed: dict[str, list[Label]]
    """The labels that each variant and fixed threshold missed, if it missed any."""


@dataclass(frozen=True)
class _Entry:
    name: str
    counts: list[int]
    alarms: Mapping[str, Sequence[Span]]
    """Those that are scored, for each line that raised anything."""


def compare_alerts(backtest: Backtest, labels: Sequence[Label] | None) -> Comparison:
    entries = []
    for variant in backtest.variants:
        alarms = {
            name: [(each.ts, each.ts) for each in found if each.alert.kind != "signal_restored"]
            for name, found in variant.findings.items()
        }
        entries.append(_Entry(variant.name, [sum(map(len, variant.findings.values()))], alarms))
    for fixed in backtest.thresholds:
        alarms = {name: [(ts, ts) for ts in times] for name, times in fixed.alerts.items()}
        entries.append(_entry(f"fixed \N{PLUS-MINUS SIGN}{fixed.db:g} dB", alarms))
    return _compare(backtest, labels, ["Alerts", "Lines alerting"], entries)


def compare_incidents(backtest: Backtest, labels: Sequence[Label] | None, pages: Sequence[int]) -> Comparison:
    """`pages` has each variant's critical pages. Labels are of lines, so lines' incidents are scored."""
    entries = [
        _entry(variant.name, variant.incidents.spans(), count)
        for variant, count in zip(backtest.variants, pages, strict=True)
        if variant.incidents
    ]
    entries += [
        _entry(
            f"fixed +{fixed.db:g} dB for {READINGS_TO_OPEN} readings",
            fixed.incidents,
            _pages(fixed.incidents),
        )
        for fixed in backtest.thresholds
    ]
    return _compare(backtest, labels, ["Pages", "Openings", "Lines"], entries)


def _pages(incidents: Mapping[str, Sequence[Span]]) -> int:
    """A fixed threshold pages whenever it opens, but only once for what comes together on a PON or port."""
    fleet, paged_at, pages = Fleet((), {}), dict[object, int](), 0
    for opened, name in sorted((opened, name) for name, spans in incidents.items() for opened, _ in spans):
        group = fleet.add(name).groups[-1:] or name
        if group not in paged_at or opened - paged_at[group] >= _GROUP_INTERVAL_MS:
            paged_at[group], pages = opened, pages + 1
    return pages


def _entry(name: str, alarms: Mapping[str, Sequence[Span]], *counts: int) -> _Entry:
    return _Entry(name, [*counts, sum(map(len, alarms.values()))], alarms)


def _compare(
    backtest: Backtest, labels: Sequence[Label] | None, headings: list[str], entries: list[_Entry]
) -> Comparison:
    header = ["", *headings]
    rows = [[entry.name, *map("{:,}".format, entry.counts), f"{len(entry.alarms):,}"] for entry in entries]
    if labels is None:
        return Comparison([header, *rows] if len(rows) > 1 else [], {})
    scores = [score(entry.alarms, labels, backtest.coverage) for entry in entries]
    header += ["Caught", "Missed", "Median delay", "Repeats", "False", "False per line-day"]
    rows = [row + _cells(result) for row, result in zip(rows, scores, strict=True)]
    missed = {entry.name: each.missed for entry, each in zip(entries, scores, strict=True) if each.missed}
    return Comparison([header, *rows], missed)


def _cells(result: Score) -> list[str]:
    delay = result.median_delay_ms
    return [
        f"{result.caught:,}",
        f"{len(result.missed):,}",
        "-" if delay is None else duration(delay / 1000),
        f"{result.repeats:,}",
        f"{result.false:,}",
        f"{result.false / result.line_days:.3g}" if result.line_days else "-",
    ]
