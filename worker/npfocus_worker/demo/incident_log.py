"""Group the worker's incident records as `npfocus incidents` does, and print a row for each change.

That command waits some seconds for all the lines of a fault to arrive, and in the demo those seconds are
days. So here the records are taken in order of their reading times.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby

from confluent_kafka import Message

from npfocus_worker.backtest.times import milliseconds
from npfocus_worker.console.terminal import print_rows
from npfocus_worker.grouping.fleet import Fleet
from npfocus_worker.grouping.grouping import Grouped, group_with_members
from npfocus_worker.records.incident import GroupedIncident, Incident, decode_incident


class IncidentLog:
    def __init__(self, line_ids: Sequence[str]) -> None:
        self._fleet, self._print = Fleet(line_ids, {}), print_rows()
        self._read: set[tuple[int | None, int | None]] = set()
        self._waiting: list[Incident] = []
        self._latest: dict[str, Incident] = {}
        self._grouped: list[Grouped] = []

    @property
    def incidents(self) -> list[GroupedIncident]:
        """Each incident that has been printed, as it last stood."""
        return [grouped.incident for grouped in self._grouped]

    def take(self, messages: Iterable[Message]) -> None:
        """A record that has been taken before is ignored."""
        for message in messages:
            position = message.partition(), message.offset()
            if position not in self._read and (value := message.value()):
                self._read.add(position)
                self._waiting.append(decode_incident(value))

    def print_until(self, ts: int) -> None:
        """Print the changes from before the reading time `ts`."""
        due = sorted((record for record in self._waiting if _time(record) < ts), key=_time)
        self._waiting = [record for record in self._waiting if _time(record) >= ts]
        for _, records in groupby(due, _time):
            self._latest |= {record.id: record for record in records}
            printed = set(map(_facts, self.incidents))
            self._grouped = group_with_members(self._latest.values(), self._fleet)
            self._print([incident for incident in self.incidents if _facts(incident) not in printed])


def _time(record: Incident) -> int:
    return milliseconds(record.updated_at)


def _facts(incident: GroupedIncident) -> tuple[object, ...]:
    """An incident is printed again when one of these changes."""
    return incident.id, incident.status, incident.kind, incident.severity, incident.line_ids
