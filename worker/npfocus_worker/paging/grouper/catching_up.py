"""Bring a tracker from what was stored to the present, whatever compaction has removed. It has no I/O."""

from collections.abc import Collection, Container, Iterable
from typing import NamedTuple

from msgspec.structs import replace

from npfocus_worker.grouping.fleet import LINE_ID, WHOLE_FLEET, Group
from npfocus_worker.grouping.tracker import Grouped, Tracker
from npfocus_worker.records.incident import GroupedIncident, Incident, episode_of, incident_id


class Written(NamedTuple):
    """A record of the incidents topic or the history, with its Kafka time in Unix seconds."""

    at: float
    line_id: str
    record: Incident | None
    """None is a tombstone."""


class Backlog:
    """The last word on each episode that is open, or that may have ended since the grouping stopped."""

    def __init__(self, since: float, recalled: Collection[Grouped], grouped_already: Container[str]) -> None:
        self._since, self._recalled, self._grouped_already = since, list(recalled), grouped_already
        self._in_recalled = {
            episode_of(each).id for grouped in recalled for each in (*grouped.members, *grouped.earlier)
        }
        self._latest: dict[str, tuple[float, Incident]] = {}
        self._last_of_line: dict[str, Written] = {}
        """Where it tells which of the line's episodes are open."""

    def take_history(self, records: Iterable[Written]) -> None:
        """Call this first, with what was written since the grouping stopped."""
        for at, _, record in records:
            if record:
                self._note(at, replace(record, trace=()), is_repeat=False)

    def take_incidents(self, records: Iterable[Written]) -> None:
        """Call this with the whole topic."""
        for written in records:
            at, line_id, record = written
            if record:
                # A flapping line repeats its last episode, which is news only if the history has it too.
                self._note(
                    at, record, record.kind == "flapping" and episode_of(record).id not in self._latest
                )
            # Before there were episodes, an open incident could hide others. A renamed one goes on.
            if record and (
                record.resolution == "renamed" or (record.status == "open" and not record.episode)
            ):
                self._last_of_line.pop(line_id, None)
            else:
                self._last_of_line[line_id] = written._replace(record=record and replace(record, trace=()))

    def adopt(self, published: Iterable[GroupedIncident]) -> None:
        """Find the episodes of open incidents that were published, if what was stored of them is lost."""
        unclaimed: dict[str, list[Incident]] = {}
        for _, record in self._latest.values():
            unclaimed.setdefault(record.scope, []).append(record)
        for incident in sorted(published, key=lambda each: each.opened_at, reverse=True):
            members = [_claim(incident, line_id, unclaimed.get(line_id, [])) for line_id in incident.line_ids]
            self._recalled.append(Grouped(incident, _group_of(incident), members))

    def give_to(self, tracker: Tracker, now: float) -> None:
        """A record counts as having arrived when it was written, so that only the recent ones wait."""
        for grouped in self._recalled:
            tracker.recall(grouped)
        for at, _, record in self._last_of_line.values():
            if record:
                tracker.take_others(record, min(at, now))
        for at, record in sorted(self._latest.values(), key=lambda each: episode_of(each[1]).began_at):
            episode, last = episode_of(record), self._last_of_line.get(record.scope)
            if episode.ended_at or last is None or episode.id in _open_ids(last.record):
                tracker.take(record, min(at, now), from_history=True)
        for at, line_id, record in self._last_of_line.values():
            tracker.end_others(line_id, _open_ids(record), record.updated_at if record else "", min(at, now))

    def _note(self, at: float, record: Incident, is_repeat: bool) -> None:
        episode = episode_of(record)
        is_old = at < self._since or is_repeat or episode.id in self._grouped_already
        if episode.ended_at and is_old and episode.id not in self._in_recalled:
            self._latest.pop(episode.id, None)
        else:
            self._latest[episode.id] = at, record


def _open_ids(record: Incident | None) -> list[str]:
    return (
        [each.id for each in (episode_of(record), *record.other_episodes) if not each.ended_at]
        if record
        else []
    )


def _claim(incident: GroupedIncident, line_id: str, records: list[Incident]) -> Incident:
    """The line's episode in the incident, or a stand-in for one that has ended and is no longer known."""
    for record in records:
        if incident.opened_at <= episode_of(record).opened_at <= incident.updated_at:
            records.remove(record)
            return record
    times = {
        name: getattr(incident, name) for name in ("began_at", "opened_at", "updated_at", "poll_seconds")
    }
    return Incident(
        id=incident_id(incident.id, line_id),
        kind=incident.kind,
        status="resolved",
        severity=incident.severity,
        scope=line_id,
        line_ids=(line_id,),
        resolved_at=incident.updated_at,
        **times,
    )


def _group_of(incident: GroupedIncident) -> Group | None:
    if LINE_ID in incident.groups:
        return None
    groups = map(Group._make, incident.groups.items())
    return next((group for group in groups if str(group) == incident.scope), WHOLE_FLEET)
