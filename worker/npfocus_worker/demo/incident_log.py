"""Group the worker's incident records as `npfocus incidents` does, and print a row for each change.

That command waits some seconds for all the lines of a fault to arrive, and in the demo those seconds are
days. So here the records are taken in order of their reading times, as in a backtest.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

from confluent_kafka import Message

from npfocus_worker.console.terminal import print_rows
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.grouping.replay import Replay
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.records.incident import GroupedIncident, Incident, decode_incident

WAIT_SECONDS = 20


class IncidentLog:
    def __init__(self, line_ids: Sequence[str]) -> None:
        self._replay = Replay(Tracker({}, WAIT_SECONDS), ((0, line_id) for line_id in line_ids))
        self._print = print_rows()
        self._read: set[tuple[int | None, int | None]] = set()
        self._waiting: list[tuple[float, Incident]] = []
        self._latest: dict[str, GroupedIncident] = {}

    @property
    def incidents(self) -> list[GroupedIncident]:
        """Each incident that has been printed, as it last stood."""
        found = (incident for incident in self._latest.values() if not incident.merged_into)
        return sorted(found, key=lambda incident: incident.opened_at)

    def take(self, messages: Iterable[Message]) -> None:
        """A record that has been taken before is ignored."""
        for message in messages:
            position = message.partition(), message.offset()
            if position not in self._read and (value := message.value()):
                self._read.add(position)
                record = decode_incident(value)
                self._waiting.append((unix_seconds(record.updated_at), record))

    def print_until(self, ts: int, is_the_end: bool = False) -> None:
        """Print the changes from before the reading time `ts`."""
        until = ts / 1000
        due = sorted(
            (each for each in self._waiting if each[0] < until or is_the_end), key=lambda each: each[0]
        )
        self._waiting = [each for each in self._waiting if each[0] >= until]
        rest = self._replay.finish(until) if is_the_end else self._replay.run_until(until)
        for _, (incident, *_) in chain(self._replay.take(due), rest):
            before, self._latest[incident.id] = self._latest.get(incident.id), incident
            if incident.notifies and (before is None or _facts(before) != _facts(incident)):
                self._print([incident])


def _facts(incident: GroupedIncident) -> tuple[object, ...]:
    """An incident is printed again when one of these changes."""
    return incident.status, incident.kind, incident.severity, incident.line_ids
