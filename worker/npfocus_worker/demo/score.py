"""Compare the incidents that were reported with the faults that were injected."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from npfocus_worker.backtest.times import milliseconds
from npfocus_worker.records.incident import GroupedIncident
from npfocus_worker.simulation.faults import Fault
from npfocus_worker.simulation.fleet import Fleet


@dataclass(frozen=True)
class Outcome:
    """What came of one fault. A cut of a PON is one fault, although it has many lines."""

    fault: Fault
    line_ids: frozenset[str]
    incidents: list[GroupedIncident]
    """Those that opened on its lines while it lasted, in order. It was missed if there are none."""


@dataclass(frozen=True)
class Score:
    outcomes: list[Outcome]
    false: list[GroupedIncident]
    """The incidents that opened when their lines had no fault, or that include a line outside the fault."""

    @property
    def caught(self) -> int:
        return sum(bool(outcome.incidents) for outcome in self.outcomes)

    @property
    def missed(self) -> int:
        return len(self.outcomes) - self.caught

    @property
    def repeated(self) -> int:
        """How many incidents were about a fault that already had one.

        A fault that flaps is two faults that were repaired, until it has come a third time.
        """
        return sum(len(each.incidents[3 if each.fault.kind == "flapping" else 1 :]) for each in self.outcomes)


def score(fleet: Fleet, incidents: Iterable[GroupedIncident]) -> Score:
    by_cause: defaultdict[str, list[Fault]] = defaultdict(list)
    for fault in fleet.faults:
        line_id = fleet.line_ids[fault.line]
        by_cause[line_id.rpartition("/")[0] if fault.kind == "PON cut" else line_id].append(fault)
    outcomes = [
        Outcome(faults[0], frozenset(fleet.line_ids[fault.line] for fault in faults), [])
        for faults in by_cause.values()
    ]

    false = []
    for incident in sorted(incidents, key=lambda incident: incident.opened_at):
        opened = milliseconds(incident.opened_at)
        for outcome in outcomes:
            start, stop = fleet.ts(outcome.fault.start), fleet.ts(outcome.fault.stop)
            if start <= opened < stop and outcome.line_ids.issuperset(incident.line_ids):
                outcome.incidents.append(incident)
                break
        else:
            false.append(incident)
    return Score(outcomes, false)
