"""The scores as Markdown tables."""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean, median

from benchmarks.fleet import scores
from benchmarks.fleet.replay import ADAPTIVE, METHODS, Outcome

Row = Sequence[object]
Shares = dict[tuple[str, str], float]
"""The share of lines that was right, by row and column."""


def tables(lines: Sequence[Outcome]) -> str:
    titled = {
        "False alerts a healthy line-year, by behaviour": _by_behaviour(lines),
        "Faults caught in time, with the median reading that was flagged and the mean alerts": _by_fault(
            lines
        ),
        "Incidents, by fault": _incidents(lines),
    }
    return "\n\n".join(f"{title}:\n\n{markdown(*rows)}" for title, rows in titled.items())


def shares(corner: str, scored: Sequence[Shares]) -> str:
    """A table of the share that was right in each cell, over all the behaviours, and in each column."""
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*scored[0], strict=True))
    cells = {cell: fmean(each[cell] for each in scored) for cell in scored[0]}
    return markdown(
        [corner, *columns],
        *([row, *(f"{cells[row, column]:.0%}" for column in columns)] for row in rows),
        ["**All**", *(f"{fmean(cells[row, column] for row in rows):.1%}" for column in columns)],
    )


def _by_behaviour(lines: Sequence[Outcome]) -> Iterator[Row]:
    learning = f"npfocus: alerts a line in the first {scores.LEARNING_DAYS} days"
    yield "Behaviour", "Line-years", *METHODS, learning, "npfocus: faults caught", "Incidents a line-year"
    groups = {name: [line for line in lines if line.behaviour == name] for name in _behaviours(lines)}
    for name, group in (groups | {"**All**": lines}).items():
        yield (
            name,
            f"{scores.healthy_years(group):.0f}",
            *(_rate(scores.false_rate(group, _alerts(method))) for method in METHODS),
            _rate(scores.while_learning(group, _alerts(ADAPTIVE))),
            f"{_caught(_alerting_faults(group), ADAPTIVE):.0%}",
            _rate(scores.false_rate(group, scores.incident_openings)),
        )


def _by_fault(lines: Sequence[Outcome]) -> Iterator[Row]:
    def cell(group: Sequence[Outcome], method: str) -> str:
        times = _alerts(method)
        in_time = [delay for line in group if (delay := scores.delay(line, times)) < math.inf]
        alerts = fmean(len(scores.since_fault(line, times)) for line in group)
        return (
            f"{_caught(group, method):.0%}, {f'{median(in_time):,.0f}' if in_time else 'none'}, {alerts:.1f}"
        )

    yield "Fault", "Lines", *METHODS
    faulty = _alerting_faults(lines)
    for kind, group in _by_kind(faulty).items():
        yield kind, len(group), *(cell(group, method) for method in METHODS)
    yield "**All**", len(faulty), *(f"{_caught(faulty, method):.1%}" for method in METHODS)


def _incidents(lines: Sequence[Outcome]) -> Iterator[Row]:
    yield (
        "Fault",
        "One, of the fitting kind",
        "One, of another",
        "None",
        "Several",
        "Notifications: mean",
        "Most",
    )
    groups = _by_kind(lines)
    groups["**All**"] = [line for group in groups.values() for line in group]
    for kind, group in groups.items():
        counts = [len(scores.incidents_of_fault(line)) for line in group]
        fitting = sum(map(scores.has_one_fitting_incident, group))
        parts = fitting, counts.count(1) - fitting, counts.count(0), sum(count > 1 for count in counts)
        notified = [len(scores.since_fault(line, scores.notifications)) for line in group]
        yield kind, *(f"{part / len(group):.0%}" for part in parts), f"{fmean(notified):.1f}", max(notified)


def _behaviours(lines: Sequence[Outcome]) -> Iterable[str]:
    return dict.fromkeys(line.behaviour for line in lines)


def _by_kind(lines: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    return {
        kind: group
        for kind in scores.FITTING_KIND
        if (group := [line for line in lines if line.fault and line.fault.kind == kind])
    }


def _alerting_faults(lines: Sequence[Outcome]) -> list[Outcome]:
    """A silence raises no alert, and each line of a PON cut would only count as one more fibre cut."""
    return [line for line in lines if line.fault and line.fault.kind not in ("silence", "PON cut")]


def _alerts(method: str) -> scores.Times:
    return lambda line: line.alerts[method]


def _caught(faulty: Sequence[Outcome], method: str) -> float:
    return fmean(scores.delay(line, _alerts(method)) < math.inf for line in faulty)


def _rate(rate: float) -> str:
    return f"{rate:.2f}" if rate < 10 else f"{rate:,.0f}"


def markdown(header: Row, *rows: Row) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))
