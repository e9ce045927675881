"""The lines' own incidents, as the incidents topic has told them so far."""

from collections.abc import Collection, Iterator

from msgspec.structs import replace

from npfocus_worker.grouping.members import is_loss, poll_seconds, unix_seconds
from npfocus_worker.records.incident import Incident


class IncidentsByLine:
    """The record that resolved an incident may be missing, so a line's later record supersedes it.

    The exception is an open incident that hides another: a silence hides an outage, and both hide a loss. A
    worker writes a superseded incident again straight away if it is still open.
    """

    def __init__(self) -> None:
        self._by_line: dict[str, dict[str, Incident]] = {}
        """Each line's incidents by id, with that of its latest record last."""
        self._superseded: dict[str, Incident] = {}
        """How each of these incidents ends, unless it is written again."""
        self._continued: dict[str, tuple[str, Incident]] = {}
        """For each silence that has gone on after one value: the later incident's id, and the earlier one."""

    def __iter__(self) -> Iterator[Incident]:
        return (incident for incidents in self._by_line.values() for incident in incidents.values())

    def of(self, line_id: str) -> Collection[Incident]:
        return self._by_line[line_id].values() if line_id in self._by_line else ()

    def take(self, record: Incident, nothing_missed: bool = False) -> Incident:
        """Add a line's latest record, and return it as it is kept."""
        if (incidents := self._by_line.get(record.scope)) is None:
            self._by_line[record.scope] = {record.id: record}
            return record
        if record.kind == "no_data":
            record = self._as_one_silence(record)
        incidents.pop(record.id, None)
        self._superseded.pop(record.id, None)
        if not nothing_missed:
            self._supersede(incidents.values(), record)
        incidents[record.id] = record
        return record

    def take_tombstone(self, line_id: str) -> None:
        self._supersede(self.of(line_id), None)

    def recall(self, earlier: Incident) -> None:
        """Add an incident that was known before a restart, if the topic no longer has it."""
        incidents = self._by_line.get(earlier.scope, {})
        if earlier.id not in incidents:
            self._supersede([earlier], next(reversed(incidents.values()), None))
            self._by_line[earlier.scope] = {earlier.id: earlier} | incidents

    def end_superseded(self) -> list[Incident]:
        """Call this between batches of records. Returns the incidents that it has ended."""
        found, self._superseded = list(self._superseded.values()), {}
        for incident in found:
            self._by_line[incident.scope][incident.id] = incident
        return found

    def forget(self, incident: Incident) -> None:
        incidents = self._by_line.get(incident.scope, {})
        self._superseded.pop(incident.id, None)
        if incidents.pop(incident.id, None) and not incidents:
            del self._by_line[incident.scope]
            self._continued.pop(incident.scope, None)

    def _supersede(self, incidents: Collection[Incident], later: Incident | None) -> None:
        for each in incidents:
            if each.status == "open" and not (later and _hides(later, each)):
                self._superseded.setdefault(each.id, ended(each, later.began_at if later else ""))

    def _as_one_silence(self, record: Incident) -> Incident:
        """One value does not end a silence. So a line that is now polled less often has one incident."""
        identity, earlier = self._continued.get(record.scope, ("", None))
        if identity != record.id:
            earlier = next((each for each in self.of(record.scope) if _goes_on_as(each, record)), None)
        if earlier is None:
            return record
        self._continued[record.scope] = record.id, earlier
        return replace(record, id=earlier.id, began_at=earlier.began_at, opened_at=earlier.opened_at)


def ended(incident: Incident, at: str) -> Incident:
    """An incident that is known to be over, although no record says so."""
    at = max(incident.updated_at, at)
    return replace(incident, status="resolved", resolved_at=at, updated_at=at)


def _hides(later: Incident, other: Incident) -> bool:
    def depth(incident: Incident) -> int:
        return 0 if incident.kind == "no_data" else 2 if is_loss(incident) else 1

    return later.status == "open" and depth(later) < depth(other)


def _goes_on_as(earlier: Incident, silence: Incident) -> bool:
    """A silence begins one poll after its line's last value."""
    if earlier.kind != "no_data" or earlier.resolved_at is None:
        return False
    return (
        0 < unix_seconds(silence.began_at) - unix_seconds(earlier.resolved_at) < 1.5 * poll_seconds(silence)
    )
