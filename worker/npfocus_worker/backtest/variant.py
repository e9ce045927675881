"""One profile at one tolerance, and its results. A backtest compares one or more of these variants."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.backtest.coverage import Coverage
from npfocus_worker.backtest.incidents import LineIncidents
from npfocus_worker.backtest.times import milliseconds
from npfocus_worker.lines import Line, Rules
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import Extras, Handovers, without_values_while_off

Ending = Literal[
    "ended in probation", "ended dark", "ended off", "retired", "never left probation", "without values"
]


@dataclass(frozen=True, slots=True)
class Finding:
    """An alert, and where it lies among its line's readings."""

    alert: Alert
    ts: int
    position: int
    """The index of the alert's reading among all of its line's that have a value, even those it ignored."""


class Variant:
    def __init__(self, name: str, rules: Rules) -> None:
        self.name, self.rules = name, rules
        self.findings: dict[str, list[Finding]] = {}
        """Only the lines that alerted."""
        self.unwatched: dict[str, Ending] = {}
        """The lines that were not being watched at the end, and why."""
        self.incidents = LineIncidents(rules) if rules.incidents else None

    def take(
        self,
        name: str,
        line: Line,
        ts: NDArray[np.int64],
        values: NDArray[np.float64],
        extras: Extras,
        handovers: Handovers,
        earlier: int,
    ) -> None:
        """Give a line its next readings. It has had `earlier` readings with a value."""
        if self.incidents:
            self.incidents.note_absences(name, line, ts, extras)
        counted = line.readings
        if not (raised := line.scan(ts, values, extras, handovers)):
            return
        if self.incidents:
            self.incidents.take(name, raised)
        times = ts[~np.isnan(without_values_while_off(values, extras, line.rules.dark_level))]
        for alert in (each for each in raised if isinstance(each, Alert)):
            detected = milliseconds(alert.detected_at)
            position = earlier + _index_of(detected, times, alert.reading - 1 - counted)
            self.findings.setdefault(name, []).append(Finding(alert, detected, position))

    def finish(self, name: str, line: Line, coverage: Coverage, source_end: int) -> None:
        """The line has had its last reading."""
        if self.incidents:
            self.incidents.note_end(name, line, source_end)
        if line.state == "off":
            self.unwatched[name] = "ended off"
        elif not coverage.readings:
            self.unwatched[name] = "without values"
        elif not (line.readings or line.missing):
            self.unwatched[name] = "retired"
        elif line.state == "dark":
            self.unwatched[name] = "ended dark"
        elif line.state == "probation":
            again = self._started_again(name, coverage)
            self.unwatched[name] = "ended in probation" if again else "never left probation"

    def merge(self, other: "Variant") -> None:
        """Take in the results for other lines."""
        self.findings |= other.findings
        self.unwatched |= other.unwatched
        if self.incidents and other.incidents:
            self.incidents.merge(other.incidents)

    def alerts(self) -> list[Alert]:
        """In order of detection. Those of one line and time stay in the order they were raised."""
        found = [finding for findings in self.findings.values() for finding in findings]
        return [finding.alert for finding in sorted(found, key=lambda f: (f.ts, f.alert.line_id))]

    def _started_again(self, name: str, coverage: Coverage) -> bool:
        """A second probation follows a change or a long silence. Copies do not count towards a probation."""
        if name in self.findings and any(each.alert.kind == "change" for each in self.findings[name]):
            return True
        if coverage.last - coverage.first - coverage.watched_ms <= self.rules.expire_ms:
            return False
        return coverage.steps + 1 - coverage.dark >= self.rules.schedule.at(coverage.last).probation


def _index_of(ts: int, times: NDArray[np.int64], least: int) -> int:
    """Where the reading with this time is. The line's own count gives `least`, but leaves copies out.

    A line that has expired counts from 1 again, and one whose clock was set back takes readings some time
    after they came. So the time decides, and the count only chooses among readings with the same time.
    """
    if 0 <= least < len(times) and times[least] == ts:
        return least
    found = np.flatnonzero(times == ts)
    return int(found[min(int(found.searchsorted(least)), len(found) - 1)]) if len(found) else 0
