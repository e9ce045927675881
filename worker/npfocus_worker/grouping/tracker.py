"""Follow the grouped incidents over time. There is no I/O here, and the caller gives the time."""

import math
from collections.abc import Container, Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.constants import HOLD_SECONDS
from npfocus_worker.grouping.fleet import Fleet, Group, Inventory
from npfocus_worker.grouping.grouping import Grouping
from npfocus_worker.grouping.members import Member
from npfocus_worker.grouping.summary import merged, summarise
from npfocus_worker.grouping.waits import Timers, Waits
from npfocus_worker.records.incident import (
    Episode,
    GroupedIncident,
    Incident,
    episode_of,
    record_of,
    renamed_id,
)


class Grouped(NamedTuple):
    """An incident as it was announced, and all that is needed to go on with it after a restart."""

    incident: GroupedIncident
    group: Group | None = None
    members: Sequence[Incident] = ()
    """The latest record of each of its episodes. One that has been merged has none."""
    earlier: Sequence[Incident] = ()
    held_since: float | None = None
    """These two are as in `Cluster`."""


class Tracker:
    def __init__(self, inventory: Inventory, wait_seconds: float, subscribers: Sequence[str] = ()) -> None:
        self.known_line_ids: set[str] = set()
        self._fleet = Fleet((), inventory, subscribers)
        self._waits, self._holds = Waits(wait_seconds), Timers()
        self._grouping = Grouping(self._fleet, self._waits.pass_on)
        self._renamed: set[str] = set()
        """The ids of the episodes that go on under a line's new id. What the old id says of them is stale."""

    @property
    def next_change_at(self) -> float:
        return self._waits.next_at

    @property
    def next_due_at(self) -> float:
        """This includes the ends of holds."""
        return min(self._waits.next_at, self._holds.next_at)

    def announced_until(self, now: float) -> float:
        """If `announce` has just been called, it has given every record that was taken before this time."""
        return self._waits.announced_until(now)

    def know(self, line_id: str, is_known: bool = True) -> None:
        """Take a record of the known-lines topic."""
        if is_known:
            self.known_line_ids.add(line_id)
            self._fleet.add(line_id)
        else:
            self.known_line_ids.discard(line_id)
            self._leave_fleet(line_id)

    def recall(self, grouped: Grouped) -> None:
        """Go on with an open incident from before a restart. It is announced again at once."""
        members, earlier = (list(map(self._member, each)) for each in (grouped.members, grouped.earlier))
        cluster = Cluster(members, grouped.group, tuple(earlier), announced=grouped.incident)
        self._grouping.recall(cluster)
        self._waits.add(cluster, -math.inf)
        if grouped.held_since is not None:
            self._hold(cluster, grouped.held_since)

    def take(self, record: Incident, now: float, from_history: bool = False) -> None:
        """Take the latest word on one episode."""
        episode = episode_of(record)
        if record.resolution == "renamed" or (self._renamed and renamed_id(episode.id) in self._renamed):
            return None
        if episode.renamed_from:
            self._follow_rename(record, episode, episode.renamed_from, now)
        for member in reversed(self._grouping.members_of(record.scope)):
            if member.episode.id == episode.id and (member.is_open or episode.ended_at):
                return self._update(member, record, episode, now)
            if episode.kind == "no_data" and _was_dark(member, episode):
                return None
        # A flapping line repeats its last episode, which may be in an incident that has ended since.
        if episode.ended_at and record.kind == "flapping" and not from_history:
            return None
        member = self._member(record)
        self._waits.add(self._grouping.add(member), now)
        return self._waits.extend_near(member.place.first_segment, now)

    def take_latest(self, record: Incident, now: float) -> None:
        """Take a line's latest record. It tells all that is open, whatever was missed before it."""
        if record.resolution == "renamed":
            return
        had_any = self._grouping.members_of(record.scope)
        if record.other_episodes:
            self.take_others(record, now)
        self.take(record, now)
        if had_any and record.episode:
            still_open = [each.id for each in (record.episode, *record.other_episodes)]
            self.end_others(record.scope, still_open, record.updated_at, now)

    def take_others(self, record: Incident, now: float) -> None:
        """Take what a record tells of its line's other episodes, whose own records may be gone."""
        known = [member.episode for member in self._grouping.members_of(record.scope)]
        for other in record.other_episodes:
            if other not in known:
                self.take(record_of(other, record), now)

    def end_others(self, line_id: str, episode_ids: Container[str], at: str, now: float) -> None:
        """End the line's episodes but these, although no record has said when or how."""
        for member in self._grouping.members_of(line_id):
            if member.is_open and member.episode.id not in episode_ids:
                at = max(at, member.record.updated_at)
                episode = replace(member.episode, ended_at=at)
                record = replace(member.record, status="resolved", resolved_at=at, updated_at=at)
                self._update(member, replace(record, episode=record.episode and episode), episode, now)

    def announce(self, now: float, at_once: bool = False) -> list[Grouped]:
        """The incidents that have changed and are due, each followed by those that it has taken in."""
        time, due = math.inf if at_once else now, []
        if self._waits.next_at <= time:
            self._grouping.join()
            due = [self._grouping.settle(cluster) for cluster in self._waits.take_due(time)]
        due += [cluster for cluster in self._holds.take_due(now) if cluster.held_since is not None]
        return [
            each for cluster in dict.fromkeys(due) if cluster.members for each in self._announce(cluster, now)
        ]

    def _follow_rename(self, record: Incident, episode: Episode, old_id: str, now: float) -> None:
        """The episode stays in its incident, so nobody is told of it again."""
        for member in self._grouping.members_of(old_id):
            if renamed_id(member.episode.id) == episode.id:
                self._grouping.rename(member, record.scope)
                self._renamed.add(episode.id)
                self._update(member, record, episode, now)
                self._leave_fleet(old_id)

    def _member(self, record: Incident) -> Member:
        member = Member(record.scope, self._fleet.add(record.scope), record, episode_of(record))
        if member.episode.renamed_from:
            self._renamed.add(member.episode.id)
        member.take(record, member.episode)
        return member

    def _update(self, member: Member, record: Incident, episode: Episode, now: float) -> None:
        if (record, episode) == (member.record, member.episode):
            return
        before = member.episode
        member.take(record, episode)
        self._waits.add(self._grouping.cluster_of(member), now)
        if _nature(before) != _nature(episode):
            self._grouping.note_change(member)
            if member.is_open:
                self._waits.extend_near(member.place.first_segment, now)

    def _announce(self, cluster: Cluster, now: float) -> list[Grouped]:
        is_held = self._is_held(cluster, now)
        incident = summarise(cluster, self._fleet, is_held)
        if incident.may_be_off and is_held:
            incident, is_held = summarise(cluster, self._fleet, False), False
        if not is_held:
            cluster.held_since = None
        elif cluster.held_since is None:
            self._hold(cluster, now)
        members, earlier = (
            list(map(attrgetter("record"), part)) for part in (cluster.members, cluster.earlier)
        )
        found = [Grouped(incident, cluster.group, members, earlier, cluster.held_since)]
        found += [Grouped(merged(other, incident)) for other in cluster.absorbed]
        cluster.announced, cluster.absorbed = incident, ()
        if incident.status == "resolved":
            self._grouping.close(cluster)
            for line_id in incident.line_ids:
                self._leave_fleet(line_id)
        return found

    def _is_held(self, cluster: Cluster, now: float) -> bool:
        has_expired = cluster.held_since is not None and now >= cluster.held_since + HOLD_SECONDS
        return (
            not (has_expired or any(each.is_open for each in cluster.members)) and cluster.is_expected_back()
        )

    def _hold(self, cluster: Cluster, since: float) -> None:
        cluster.held_since = since
        self._holds.set(cluster, since + HOLD_SECONDS)

    def _leave_fleet(self, line_id: str) -> None:
        if line_id not in self.known_line_ids and not self._grouping.members_of(line_id):
            self._fleet.discard(line_id)


def _nature(episode: Episode) -> tuple[object, ...]:
    """A change in any of these may be a reason to join the episode with others."""
    return episode.kind, episode.severity, episode.onset, episode.began_at, episode.ended_at


def _was_dark(member: Member, silence: Episode) -> bool:
    """Some devices stop reporting a line that has no light. Its silence is then no further trouble."""
    episode = member.episode
    return episode.kind == "dark" and episode.began_at <= silence.began_at < (episode.ended_at or "~")
