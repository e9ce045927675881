"""The data that the report's script draws from. Times are Unix milliseconds."""

import heapq
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import msgspec

from npfocus_worker.backtest.report.plots import plot_lines
from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.summary import Summary
from npfocus_worker.backtest.times import milliseconds
from npfocus_worker.backtest.variant import Finding
from npfocus_worker.backtest.wording import seriousness, size, what
from npfocus_worker.display.text import printable
from npfocus_worker.grouping.tracker import Grouped
from npfocus_worker.inputs.source import Source
from npfocus_worker.paging import wording
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import Incident, episode_of, record_of

MOST_ALERTS = 50_000
MOST_INCIDENTS = 20_000
MOST_MEMBERS = 256
_BARS = 90
_BAR_SECONDS = (1, 10, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86_400, 7 * 86_400)
# An adaptive line finds a change by its size within this many readings. One that took longer was a drift.
_ABRUPT_READINGS = 32

Reason = Literal["threshold", "size", "return", "drift"]


def report_data(backtest: Backtest, summary: Summary, source: Source, jobs: int) -> dict[str, object]:
    variant = backtest.variants[0]
    incidents = heapq.nlargest(MOST_INCIDENTS, summary.incidents, key=lambda each: seriousness(each.incident))
    by_line = variant.incidents.by_line if variant.incidents else {}
    name_of = {incident_id: name for name, own in by_line.items() for incident_id in own}
    members = [member for grouped in incidents for member in _members(grouped)]
    names = sorted({*variant.findings, *(name_of[member.id] for member in members)})
    numbers = {name: number for number, name in enumerate(names)}
    line_of = {member.id: numbers[name_of[member.id]] for member in members}

    plots = plot_lines(backtest, source, names, jobs)
    crowded = summary.alert_kinds.total() > MOST_ALERTS
    alerts_a_line = max(MOST_ALERTS // len(variant.findings), 5) if crowded else MOST_ALERTS
    lines = []
    for name in names:
        found, coverage = variant.findings.get(name, []), backtest.coverage[name]
        alerts = zip(found, _reasons(found, coverage.interval_ms), strict=True)
        largest = heapq.nlargest(alerts_a_line, alerts, key=lambda pair: size(pair[0].alert))
        lines.append(
            {
                "id": printable(name),
                "readings": coverage.readings,
                "raised": len(found),
                "alerts": [_alert(*pair) for pair in largest],
                "plot": msgspec.Raw(plots.pop(name)),
            }
        )
    return {
        "lines": lines,
        "incidents": [_incident(grouped, line_of) for grouped in incidents],
        "timeline": _timeline(backtest, summary) if lines else None,
        "tolerance": variant.rules.schedule.base.tolerance,
        "alerts_a_line": alerts_a_line if crowded else None,
    }


def _incident(grouped: Grouped, line_of: Mapping[str, int]) -> dict[str, object]:
    incident = grouped.incident
    return _period(incident) | {
        "where": printable(wording.where(incident)),
        "severity": incident.severity,
        "outcome": wording.outcome(incident),
        "accepted": incident.resolution == "accepted",
        "lines": len(incident.line_ids),
        "members": [
            _period(record_of(episode_of(each), each)) | {"line": line_of[each.id]}
            for each in _members(grouped)
        ],
    }


def _members(grouped: Grouped) -> list[Incident]:
    return heapq.nsmallest(MOST_MEMBERS, [*grouped.earlier, *grouped.members], key=lambda each: each.scope)


def _period(incident: Incident) -> dict[str, object]:
    return {
        "what": wording.what(incident),
        "began": milliseconds(incident.began_at),
        "opened": milliseconds(incident.opened_at),
        "resolved": incident.resolved_at and milliseconds(incident.resolved_at),
        "updated": milliseconds(incident.updated_at),
    }


def _alert(finding: Finding, reason: Reason | None) -> dict[str, object]:
    alert = finding.alert
    before, after, statistics = (
        part and msgspec.structs.astuple(part) for part in (alert.before, alert.after, alert.statistics)
    )
    return {
        "kind": alert.kind,
        "size": min(size(alert), 1e308),
        "what": what(alert),
        "reason": reason,
        "detected": finding.ts,
        "onset": milliseconds(alert.changed_at),
        "accuracy": alert.changed_at_accuracy_ms,
        "shift": alert.shift_db,
        "before": before,
        "after": after,
        "statistics": statistics,
    }


def _reasons(findings: Sequence[Finding], interval_ms: int) -> Iterator[Reason | None]:
    """Why each of a line's changes was reported. An alert does not say, so this goes by its evidence."""
    previous: Alert | None = None
    for finding in findings:
        alert = finding.alert
        if not (statistics := alert.statistics):
            yield None
            continue
        pairs = (statistics.sum, statistics.threshold_sum), (statistics.max, statistics.threshold_max)
        # An alert's statistics are rounded to three decimals.
        if any(threshold is not None and value >= threshold - 0.001 for value, threshold in pairs):
            yield "threshold"
        elif previous and _undoes(alert, previous):
            yield "return"
        else:
            slow = finding.ts - milliseconds(alert.changed_at) > _ABRUPT_READINGS * interval_ms
            yield "drift" if slow else "size"
        previous = alert


def _undoes(alert: Alert, previous: Alert) -> bool:
    """Whether the line has come back at least three quarters of the way to where it was."""
    if not (alert.after and previous.before and previous.shift_db):
        return False
    return 4 * abs(alert.after.median_db - previous.before.median_db) < abs(previous.shift_db)


def _timeline(backtest: Backtest, summary: Summary) -> dict[str, object]:
    """Incidents of each severity and alerts of each kind, counted in bars of a round width."""
    findings = backtest.variants[0].findings.values()
    events = [(finding.alert.kind, finding.ts) for found in findings for finding in found]
    opened = [(each.incident.severity, milliseconds(each.incident.opened_at)) for each in summary.incidents]
    # A line whose clock has jumped would stretch the axis over decades.
    steady = [c for c in backtest.coverage.values() if c.readings and c.last - c.first <= 2 * c.watched_ms]
    times = [ts for line in steady for ts in (line.first, line.last)] + [ts for _, ts in [*events, *opened]]
    first, last = min(times), max(times)
    least = (last - first) // _BARS + 1
    width = next((1000 * seconds for seconds in _BAR_SECONDS if 1000 * seconds >= least), least)
    start = first // width * width
    counts = Counter[tuple[str, int]]((kind, (ts - start) // width) for kind, ts in [*events, *opened])

    def bars(*kinds: str) -> dict[str, list[int]]:
        return {kind: [counts[kind, bar] for bar in range((last - start) // width + 1)] for kind in kinds}

    return {
        "start": start,
        "end": last,
        "width": width,
        "incidents": bars("critical", "warning"),
        "alerts": bars("change", "signal_lost", "signal_restored"),
    }
