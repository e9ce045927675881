"""Follow the grouped incidents over time. There is no I/O here, and the caller gives the time."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import msgspec

from npfocus_worker.grouping.clusters import Cluster, Grouped
from npfocus_worker.grouping.fleet import Fleet, Group, Inventory
from npfocus_worker.grouping.grouping import Grouping, group_with_members
from npfocus_worker.grouping.line_incidents import IncidentsByLine
from npfocus_worker.grouping.members import differs, unix_seconds
from npfocus_worker.grouping.waits import Waits
from npfocus_worker.records.incident import GroupedIncident, Incident

# A resolved incident is forgotten when it is this much older than the newest record.
KEEP_RESOLVED_SECONDS = 86_400


class Change(NamedTuple):
    incident: GroupedIncident
    scope: Group
    members: list[Incident]
    """Those of the lines' own incidents that are new to it or have changed. If it opens, they are all."""
    before: GroupedIncident | None
    """The incident as it was last announced."""


class Tracker:
    """Give it the topic's records, call `start` at their end, and from then on call `announce` as well."""

    def __init__(
        self,
        inventory: Inventory,
        wait_seconds: float,
        announced: Sequence[Grouped] = (),
        subscribers: Sequence[str] = (),
    ) -> None:
        """`announced` is what a forwarder had announced before a restart."""
        self.lines = IncidentsByLine()
        self.known_line_ids: set[str] = set()
        self.subscribers = subscribers
        still_open = (grouped.incident for grouped in announced if grouped.incident.status == "open")
        self.open_counts = Counter((incident.kind, incident.severity) for incident in still_open)
        """Of the incidents as they were last announced."""
        self._fleet = Fleet((), inventory, complete=False, subscribers=subscribers)
        self._grouping, self._waits = Grouping(self._fleet, self.lines), Waits(wait_seconds)
        self._recalled = announced
        self._recalled_ids = {member.id for grouped in announced for member in grouped.members}
        self._started = False
        self._ids = {grouped.incident.id for grouped in announced}
        self._newest = ""
        self._resolved: list[tuple[float, int, Cluster]] = []
        """A heap, with the oldest first."""
        self._order = count()
        self._shown: dict[Cluster, Grouped] = {}
        self._current: list[Grouped] | None = None

    @property
    def next_due_at(self) -> float:
        return self._waits.next_at

    def know(self, line_id: str, is_known: bool = True) -> None:
        """Take a record of the known-lines topic."""
        if not is_known:
            self.known_line_ids.discard(line_id)
            return self._leave_fleet(line_id)
        self.known_line_ids.add(line_id)
        self._fleet.add(line_id)
        if not self._fleet.complete:
            self._fleet.complete = True
            for listed in self._fleet.inventory:
                self._leave_fleet(listed)
        return None

    def foresee(self, record: Incident) -> None:
        """Take note of a record near the topic's end, so that what ended long before it is never held."""
        self._newest = max(self._newest, record.updated_at)

    def take(self, record: Incident, now: float, nothing_missed: bool = False) -> None:
        """Where no record can have been missed, as in a backtest, one incident's says nothing of another."""
        if record.updated_at > self._newest:
            self._newest = record.updated_at
        self._apply([self.lines.take(record, nothing_missed)], now)

    def start(self, now: float) -> None:
        """Group what has been read. Incidents that were announced apart stay so until they change."""
        self._apply(self.lines.end_superseded(), now)
        for grouped in self._recalled:
            for member in grouped.members:
                self.lines.recall(member)
        self.lines.end_superseded()
        self._started = True
        self._apply([record for record in self.lines if record.id not in self._recalled_ids], now)
        self._grouping.join()
        unannounced = [
            cluster
            for cluster in self._grouping.clusters
            if any(member.record.status == "open" for member in cluster.members.values())
        ]
        recalled = list(map(self._grouping.recall, self._recalled))
        for record in self.lines:
            if record.id in self._recalled_ids and record != self._grouping.record_of(record.id):
                self._apply([record], now)
        self._wait_for(self._grouping.join(unannounced, pass_over=recalled), now)
        self._wait_for([cluster.whole for cluster in recalled if cluster.whole.absorbed], now)
        for cluster in recalled:
            # An incident that resolved meanwhile must not fire again while its resolve waits.
            if all(member.record.status == "resolved" for member in cluster.whole.members.values()):
                self._waits.hurry(cluster.whole)
        self._recalled, self._recalled_ids = (), set()

    def announce(self, now: float, at_once: bool = False) -> list[Change]:
        """The changes that are due, each followed by the open incidents that it has taken in."""
        self._apply(self.lines.end_superseded(), now)
        time, changes = math.inf if at_once else now, []
        if self._waits.next_at <= time:
            self._current = None
            self._wait_for(self._grouping.join(), now)
            settled = [self._grouping.settle(cluster) for cluster in self._waits.take_due(time)]
            for cluster in dict.fromkeys([each.whole if each.into else each for each in settled]):
                changes += self._announce(cluster)
        if self._resolved:
            self._forget_old(now)
        return changes

    def current(self) -> Sequence[Grouped]:
        """Every incident as it is now, announced or not. The result is the same list until one changes."""
        if self._current is None:
            shown, unannounced = {}, list[Incident]()
            for cluster in self._grouping.clusters:
                if earlier := _first_announced(cluster):
                    is_waiting = cluster.changed_first_at < math.inf
                    kept = None if is_waiting else self._shown.get(cluster)
                    shown[cluster] = kept or cluster.grouped(earlier.id, self._fleet)
                else:
                    unannounced += (each.record for each in cluster.members.values() if not each.outage_only)
            self._shown = shown
            self._current = [*shown.values(), *group_with_members(unannounced, self._fleet, self._ids)]
        return self._current

    def _apply(self, records: list[Incident], now: float) -> None:
        if not self._started:
            for record in records:
                if self._is_old(record, now) and record.id not in self._recalled_ids:
                    self.lines.forget(record)
            return
        for record in records:
            self._current = None
            earlier = self._grouping.record_of(record.id)
            for cluster in self._grouping.take(record):
                self._waits.add(cluster, now)
            if record.status == "open" and (earlier is None or differs(earlier, record)):
                self._waits.extend_near(self._fleet.add(record.scope).first_segment, now)

    def _wait_for(self, enlarged: list[Cluster], now: float) -> None:
        for cluster in enlarged:
            if cluster.changed_first_at == math.inf:
                self._waits.add(cluster, now)

    def _announce(self, cluster: Cluster) -> list[Change]:
        before = _first_announced(cluster)
        identity = (
            before.id if before else next(each for each in cluster.possible_ids() if each not in self._ids)
        )
        incident = cluster.summary(identity, self._fleet)
        opens = before is None or before is not cluster.announced or before.status == "resolved"
        # Nobody may have been told of it yet.
        opens |= before is not None and before.may_be_off and not incident.may_be_off
        changes = [Change(incident, cluster.scope, cluster.take_changes(everything=opens), before)]
        if cluster.absorbed:
            for other in filter(None, (cluster.announced, *cluster.absorbed)):
                if other is not before:
                    self._ids.discard(other.id)
                    if other.status == "open":
                        changes.append(Change(_merged(other, incident), cluster.scope, [], other))
        for change in changes:
            if change.before and change.before.status == "open":
                self.open_counts[change.before.kind, change.before.severity] -= 1
        if incident.status == "open":
            self.open_counts[incident.kind, incident.severity] += 1
        self._ids.add(identity)
        self._shown.pop(cluster, None)
        cluster.announced, cluster.absorbed, cluster.changed_first_at = incident, (), math.inf
        if incident.status == "resolved":
            heapq.heappush(self._resolved, (unix_seconds(incident.updated_at), next(self._order), cluster))
        return changes

    def _oldest_kept(self, now: float) -> float:
        """A device's clock may be far ahead, so no record counts as newer than the present."""
        return min(unix_seconds(self._newest) if self._newest else now, now) - KEEP_RESOLVED_SECONDS

    def _is_old(self, incident: Incident, now: float) -> bool:
        return incident.status == "resolved" and unix_seconds(incident.updated_at) < self._oldest_kept(now)

    def _forget_old(self, now: float) -> None:
        oldest_kept = self._oldest_kept(now)
        while self._resolved and self._resolved[0][0] < oldest_kept:
            cluster = heapq.heappop(self._resolved)[-1]
            is_settled = cluster in self._grouping.clusters and cluster.changed_first_at == math.inf
            if is_settled and cluster.announced and self._is_old(cluster.announced, now):
                self._current = None
                self._ids.discard(cluster.announced.id)
                self._shown.pop(cluster, None)
                for record in self._grouping.forget(cluster):
                    self.lines.forget(record)
                    self._leave_fleet(record.scope)

    def _leave_fleet(self, line_id: str) -> None:
        if line_id not in self.known_line_ids and not self.lines.of(line_id):
            self._fleet.discard(line_id)


def _first_announced(cluster: Cluster) -> GroupedIncident | None:
    """Of the incidents that have turned out to be one, the one whose id it keeps."""
    if not cluster.absorbed:
        return cluster.announced
    scope = str(cluster.scope)
    return min(
        filter(None, (cluster.announced, *cluster.absorbed)),
        key=lambda each: (each.status != "open", each.scope != scope, each.opened_at, each.id),
    )


def _merged(incident: GroupedIncident, larger: GroupedIncident) -> GroupedIncident:
    at = larger.updated_at
    return msgspec.structs.replace(
        incident, status="resolved", resolution="merged", merged_into=larger.id, resolved_at=at, updated_at=at
    )
