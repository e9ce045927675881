"""Turn lines' incidents into the incidents that people see. A record touches only its own line's groups.

The groups are visited from the smallest to the largest, so what a smaller one has joined is one fault to a
larger. Clusters are never split.

A line that loses its light again keeps its incident, which may be in an older cluster. That outage is tried
as a fault of its own. It stays in a new cut only while it lasts, and otherwise goes back.
"""

from collections.abc import Container, Iterable
from functools import partial
from operator import attrgetter

from msgspec.structs import replace

from npfocus_worker.grouping.clusters import Cluster, Grouped
from npfocus_worker.grouping.fleet import LINE_ID, Fleet, Group, Inventory
from npfocus_worker.grouping.joining import Joiner
from npfocus_worker.grouping.line_incidents import IncidentsByLine, ended
from npfocus_worker.grouping.members import (
    TOGETHER_POLLS,
    Member,
    differs,
    is_loss,
    member_of,
    poll_seconds,
    unix_seconds,
)
from npfocus_worker.grouping.neighbours import Neighbours
from npfocus_worker.grouping.subscribers import LEAST_TOGETHER, is_out
from npfocus_worker.grouping.visits import Visits
from npfocus_worker.records.incident import GroupedIncident, Incident

__all__ = ["Grouped", "Grouping", "group_incidents", "group_with_members"]


def group_incidents(
    incidents: Iterable[Incident], line_ids: Iterable[str] | None, inventory: Inventory | None = None
) -> list[GroupedIncident]:
    """Group lines' incidents, in order of their opening. `line_ids` is the fleet, or None if it is unknown.

    A line may have many incidents, open or resolved. Of several records with one id, the last counts.
    """
    fleet = Fleet(line_ids or (), inventory or {}, complete=line_ids is not None)
    return [grouped.incident for grouped in group_with_members(incidents, fleet)]


def group_with_members(
    incidents: Iterable[Incident], fleet: Fleet, taken: Container[str] = ()
) -> list[Grouped]:
    """The same, with each incident's members. None gets an id that is `taken`."""
    lines = IncidentsByLine()
    for incident in incidents:
        lines.take(incident, nothing_missed=True)
    grouping = Grouping(fleet, lines)
    for incident in sorted(lines, key=attrgetter("scope", "began_at")):
        grouping.take(incident)
    grouping.join()
    found: dict[str, Grouped] = {}
    for cluster in sorted(grouping.clusters, key=attrgetter("start", "scope")):
        identity = next(each for each in cluster.possible_ids() if each not in taken and each not in found)
        found[identity] = cluster.grouped(identity, fleet)
    return sorted(found.values(), key=lambda grouped: (grouped.incident.opened_at, grouped.incident.id))


class Grouping:
    def __init__(self, fleet: Fleet, lines: IncidentsByLine) -> None:
        """The caller gives `lines` each record before `take`."""
        self.clusters: dict[Cluster, None] = {}
        self._fleet, self._lines = fleet, lines
        self._neighbours = Neighbours()
        self._cluster_of: dict[str, Cluster] = {}
        """Where the next record of each line's incident goes: to this cluster's `whole`."""
        self._came_from: dict[str, Cluster] = {}
        """The older cluster of each incident that is elsewhere for the length of an outage."""
        self._seeds: dict[Cluster, None] = {}
        """The clusters that `join` has not seen as they are now."""
        self._dark_again: dict[str, None] = {}
        """The incidents that lost their light again before their first outage or loss was announced."""

    def take(self, record: Incident) -> list[Cluster]:
        """Returns the clusters that it changes."""
        if record.id not in self._cluster_of:
            if record.dark_at and record.kind == "dark":
                self._dark_again[record.id] = None
            return [self._open(self._member(record))]
        cluster = self._cluster_of[record.id].whole
        member = cluster.members[record.id]
        same_outage = record.kind == member.record.kind == "dark" and record.dark_at == member.record.dark_at
        if member.outage_only and not (same_outage and record.status == "open"):
            return self._end_outage(cluster, member, record if same_outage else None, record)
        is_new_outage = record.kind == "dark" and record.dark_at and not same_outage
        if is_new_outage and not cluster.is_announced:
            self._dark_again[record.id] = None
        elif is_new_outage and record.status == "open" and unix_seconds(record.dark_at or "") > cluster.end:
            return [self._try_outage(record)]
        cluster.put({record.id: self._member(record, member)})
        if differs(member.record, record):
            self._seeds[cluster] = None
        return [cluster]

    def join(self, among: Iterable[Cluster] = (), pass_over: Iterable[Cluster] = ()) -> list[Cluster]:
        """Join the clusters that have changed, and those `among`, with any that share their cause.

        Returns the clusters that this has enlarged.
        """
        self._seeds.update(dict.fromkeys(cluster.whole for cluster in among if cluster.whole.members))
        for cluster in pass_over:
            if cluster.is_listed:
                self._seeds.pop(cluster, None)
        enlarged = self._join_seeds()
        outages = [
            self._try_outage(member.record)
            for identity in self._dark_again
            if (older := self._home(identity))
            and not older.is_announced
            and (member := older.members[identity]).record.kind == "dark"
            and not member.outage_only
        ]
        self._dark_again.clear()
        enlarged += self._join_seeds()
        for cluster in dict.fromkeys(outage.whole for outage in outages):
            if self.settle(cluster) is cluster:
                # Nothing was ever known of these lines but this outage.
                for identity in cluster.members.keys() & self._came_from.keys():
                    if not self._came_from[identity].whole.is_announced:
                        self._remove(self._came_from.pop(identity).whole, identity)
        return [cluster.whole for cluster in enlarged]

    def settle(self, cluster: Cluster) -> Cluster:
        """Call this before a cluster is announced. Returns the older one that it belongs to, or itself."""
        if cluster.is_announced or not (older := self._origin(cluster)) or older is cluster:
            return cluster
        self._absorb(older, [cluster])
        return older

    def recall(self, announced: Grouped) -> Cluster:
        """Restore a cluster from before a restart. `join` passes it over until it or a neighbour changes."""
        incident, scope, records = announced
        cluster = Cluster({}, None if scope.name == LINE_ID else scope, announced=incident)
        twins: dict[Cluster, None] = {}
        for record in records:
            outage_only = bool(record.dark_at) and record.began_at < incident.began_at
            cluster.members[record.id] = self._outage(record) if outage_only else self._member(record)
            other = self._home(record.id)
            if outage_only and record.status == "resolved":
                continue
            if other and outage_only == other.members[record.id].outage_only:
                twins[other] = None
            elif other and outage_only:
                self._came_from[record.id] = other
            elif other:
                self._came_from[record.id] = cluster
                continue
            self._cluster_of[record.id] = cluster
        self.clusters[cluster] = None
        cluster.measure(self._fleet)
        if twins:
            # The restart came after one incident had taken in another, and before the other was told so.
            parts = [cluster, *twins]
            cluster = self._merge(max(parts, key=lambda part: len(part.members)).group, parts)
        self._neighbours.add(cluster)
        return cluster

    def record_of(self, identity: str) -> Incident | None:
        cluster = self._cluster_of.get(identity)
        return cluster.whole.members[identity].record if cluster else None

    def forget(self, cluster: Cluster) -> list[Incident]:
        """Returns those of its lines' incidents that are now in no cluster."""
        self._discard(cluster)
        forgotten = []
        for identity, member in cluster.members.items():
            if self._home(identity) is cluster:
                self._return(identity)
            if identity in self._came_from and self._came_from[identity].whole is cluster:
                del self._came_from[identity]
            if identity not in self._cluster_of:
                forgotten.append(member.record)
        return forgotten

    # Outages of lines that had an incident already.

    def _try_outage(self, record: Incident) -> Cluster:
        self._came_from[record.id] = self._cluster_of[record.id]
        return self._open(self._outage(record))

    def _without_older_trouble(self, outage: Incident) -> Cluster:
        home = self._cluster_of[outage.id].whole
        has_older_trouble = outage.dark_at and not home.members[outage.id].outage_only
        return self._try_outage(outage) if has_older_trouble else home

    def _end_outage(
        self, cut: Cluster, member: Member, last: Incident | None, record: Incident
    ) -> list[Cluster]:
        """`last` is the record that resolved the outage, if `record` is that."""
        if cut.group is None and record.id not in self._came_from:
            cut.put({record.id: self._member(record)})
            return [cut]
        if not cut.is_announced and record.id in self._came_from:
            self._remove(cut, record.id)
        elif last or member.record.status == "open":
            over = last or replace(ended(member.record, record.updated_at), resolution="recovered")
            cut.put({record.id: self._member(over, member)})
        self._return(record.id)
        return [cut, *self.take(record)] if record.id in self._cluster_of or not last else [cut]

    def _return(self, identity: str) -> None:
        if older := self._came_from.pop(identity, None):
            self._cluster_of[identity] = older.whole
        else:
            del self._cluster_of[identity]

    def _origin(self, cluster: Cluster) -> Cluster | None:
        """The cluster that all its outages came from, or the growing loss that has ended in a lone outage."""
        record = cluster.first.record
        if record.id in self._came_from:
            origins = {
                older.whole if (older := self._came_from.get(each)) else None for each in cluster.members
            }
            return origins.pop() if len(origins) == 1 else None
        if cluster.group is None and record.kind == "dark":
            for loss in self._lines.of(record.scope):
                if is_loss(loss) and (loss.status, loss.severity) == ("open", "critical"):
                    older = self._home(loss.id)
                    if older and older.group and older.members[loss.id].growth.end > cluster.start:
                        return older
        return None

    # Joining.

    def _join_seeds(self) -> list[Cluster]:
        """A seed is listed among the neighbours only afterwards, since in a storm few are left by then."""
        seeds, self._seeds, enlarged = self._seeds, {}, []
        for cluster in seeds:
            if cluster.is_listed:
                self._neighbours.remove(cluster)
            if cluster.unmeasured and cluster.needs_measuring:
                cluster.measure(self._fleet)
        visits = Visits(self._fleet, seeds)

        def join(group: Group, parts: list[Cluster]) -> Cluster:
            enlarged.append(whole := self._merge(group, parts))
            visits.add([whole])
            return whole

        for group in visits:
            if present := visits.seeds_in(group):
                joiner = Joiner(group, self._fleet, partial(join, group))
                joiner.join_sudden(present + self._neighbours.beginning_with(present, group))
                if losses := [seed for seed in visits.seeds_in(group) if seed.is_loss]:
                    joiner.join_growing(losses + self._neighbours.growing_with(losses, group))
                if self._fleet.subscribers and (outages := self._unnoticed_outages(group, present)):
                    join(group, list(dict.fromkeys(map(self._without_older_trouble, outages))))
        for cluster in (*seeds, *enlarged):
            if not (cluster.into or cluster.is_listed):
                self._neighbours.add(cluster)
        return enlarged

    def _unnoticed_outages(self, group: Group, seeds: list[Cluster]) -> list[Incident]:
        """The outages of a group's lines, if every line has one and none of them would page."""
        line_ids, outages = self._fleet.lines_of(group), []
        if len(line_ids) < LEAST_TOGETHER or not self._fleet.knows_size_of(group):
            return []
        if all(seed.whole.group for seed in seeds):
            return []
        for line_id in line_ids:
            outage = next(filter(is_out, self._lines.of(line_id)), None)
            if not (outage and outage.id in self._cluster_of):
                return []
            outages.append(outage)
        homes = {self._cluster_of[outage.id].whole for outage in outages}
        if len(homes) == 1 or not all(home.summary("", self._fleet).may_be_off for home in homes):
            return []
        return sorted(outages, key=attrgetter("scope"))

    def _merge(self, group: Group | None, parts: list[Cluster]) -> Cluster:
        """The largest part takes in the others, so that one more line costs little. It is left unlisted."""
        sizes = [len(part.members) for part in parts]
        whole = parts[sizes.index(max(sizes))]
        self._absorb(whole, [part for part in parts if part is not whole])
        if whole.is_listed:
            self._neighbours.remove(whole)
        if whole.group != group or whole.needs_measuring:
            whole.group = group
            whole.measure(self._fleet)
        return whole

    def _absorb(self, whole: Cluster, parts: list[Cluster]) -> None:
        members: dict[str, Member] = {}
        for part in parts:
            self._discard(part)
            members |= part.members
        if len(members) < sum([len(part.members) for part in parts]) or members.keys() & whole.members.keys():
            # An incident is in two clusters if one of its outages was part of a cut. Its present one counts.
            joined = set(parts)
            for identity in members:
                if (home := self._home(identity)) and (home is whole or home in joined):
                    members[identity] = home.members[identity]
        whole.absorb(parts, members)
        # An outage that is back in its older cluster is one member with the older trouble again.
        for identity in members.keys() & self._came_from.keys():
            if self._came_from[identity].whole is whole is self._home(identity):
                del self._came_from[identity]
                whole.put({identity: self._member(whole.members[identity].record)})

    # Single clusters.

    def _member(self, record: Incident, earlier: Member | None = None) -> Member:
        if earlier:
            return member_of(record, earlier.place, earlier.outage_only, earlier.follows_outage)
        member = member_of(record, self._fleet.add(record.scope))
        if member.is_loss and len(self._lines.of(record.scope)) > 1:
            not_before = member.start - TOGETHER_POLLS * poll_seconds(record)
            outages = (
                each.dark_at or each.began_at for each in self._lines.of(record.scope) if not is_loss(each)
            )
            member.follows_outage = any(
                at < record.opened_at and unix_seconds(at) > not_before for at in outages
            )
        return member

    def _outage(self, record: Incident) -> Member:
        return member_of(record, self._fleet.add(record.scope), outage_only=True)

    def _open(self, member: Member) -> Cluster:
        cluster = self._cluster_of[member.record.id] = Cluster({member.record.id: member})
        cluster.measure_as(member)
        self.clusters[cluster] = self._seeds[cluster] = None
        return cluster

    def _home(self, identity: str) -> Cluster | None:
        cluster = self._cluster_of.get(identity)
        return cluster and cluster.whole

    def _remove(self, cluster: Cluster, identity: str) -> None:
        cluster.remove(identity)
        if not cluster.members:
            self._discard(cluster)

    def _discard(self, cluster: Cluster) -> None:
        if cluster.is_listed:
            self._neighbours.remove(cluster)
        del self.clusters[cluster]
        if self._seeds:
            self._seeds.pop(cluster, None)
