"""Put episodes into clusters. A record touches only its own line's groups.

The groups are visited from the smallest to the largest, so what a smaller one has joined is one fault to a
larger. A cluster is never split, and once it is closed nothing can join it.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import attrgetter

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.constants import DAY_SECONDS
from npfocus_worker.grouping.fleet import Fleet, Group
from npfocus_worker.grouping.joining import Joiner
from npfocus_worker.grouping.members import Member

# Lines that have become absent are looked for this often, by the readings' time.
_ABSENCE_CHECK_SECONDS = 3600


class Grouping:
    def __init__(self, fleet: Fleet, on_merge: Callable[[list[Cluster], Cluster], None]) -> None:
        """`on_merge` is told of the parts that have been joined, and of the one among them that is left."""
        self._fleet, self._on_merge = fleet, on_merge
        self._by_line: dict[str, dict[Member, Cluster]] = {}
        """Each line's episodes. One is in the `whole` of the cluster that it has here."""
        self._in_group: dict[Group, dict[Cluster, None]] = defaultdict(dict)
        """The clusters that lie in each group, and some that did when it was last visited."""
        self._changed: dict[Cluster, None] = {}
        """The clusters that `join` has not seen as they are now."""
        self._renamed: dict[Cluster, None] = {}
        self._absence_checked_at = 0.0

    def members_of(self, line_id: str) -> Sequence[Member]:
        return list(self._by_line[line_id]) if line_id in self._by_line else ()

    def cluster_of(self, member: Member) -> Cluster:
        return self._by_line[member.line_id][member].whole

    def add(self, member: Member) -> Cluster:
        cluster = Cluster([member])
        cluster.measure(self._fleet)
        self._by_line.setdefault(member.line_id, {})[member] = cluster
        self._changed[cluster] = None
        return cluster

    def recall(self, cluster: Cluster) -> None:
        """Restore a cluster from before a restart. It stays apart from the others until one changes."""
        for member in (*cluster.members, *cluster.earlier):
            self._by_line.setdefault(member.line_id, {})[member] = cluster
        cluster.unmeasured = len(cluster.members)
        self._list(cluster)

    def note_change(self, member: Member) -> None:
        """Call this when an episode has ended, or has changed its kind or its onset."""
        cluster = self.cluster_of(member)
        cluster.note_change()
        self._changed[cluster] = None
        if not (member.is_loss or any(each.is_out for each in self.members_of(member.line_id))):
            self._fleet.note_present(member.line_id)

    def rename(self, member: Member, line_id: str) -> None:
        cluster = self.cluster_of(member)
        self._drop([member])
        member.line_id, member.place = line_id, self._fleet.add(line_id)
        self._by_line.setdefault(line_id, {})[member] = cluster
        self._renamed[cluster] = None

    def join(self) -> None:
        """Join the clusters that have changed with any that share their cause."""
        while self._renamed:
            if (cluster := self._renamed.popitem()[0].whole).members:
                cluster.follow_rename(self._fleet)
                self._list(cluster)
        changed, self._changed = [cluster for cluster in self._changed if cluster.members], {}
        visits: dict[Group, list[list[Cluster]]] = {}
        queue: list[tuple[bool, int, int, Group]] = []

        def visit(clusters: list[Cluster]) -> None:
            for group in clusters[0].around:
                if group not in visits:
                    heapq.heappush(queue, self._fleet.rank(group))
                visits.setdefault(group, []).append(clusters)

        def merge(group: Group, parts: list[Cluster]) -> Cluster:
            sizes = [len(part.members) for part in parts]
            whole = parts[sizes.index(max(sizes))]
            earlier = [member for part in parts if part.earlier for member in part.earlier]
            whole.take_in([part for part in parts if part is not whole], group)
            self._drop(member for member in earlier if member not in whole.earlier)
            self._list(whole)
            visit([whole])
            self._on_merge(parts, whole)
            return whole

        # The lines of one place share their tuple of groups, so in a storm they are listed together.
        alike: dict[int, list[Cluster]] = defaultdict(list)
        for cluster in changed:
            if cluster.unmeasured:
                cluster.measure(self._fleet)
            alike[id(cluster.around)].append(cluster)
        for clusters in alike.values():
            visit(clusters)
        self._find_absent(changed)
        while queue:
            group = heapq.heappop(queue)[-1]
            # What a smaller group has joined is dropped here for all the larger ones at once.
            for clusters in visits[group]:
                clusters[:] = [cluster for cluster in clusters if cluster.around]
            here = {each: None for clusters in visits[group] for each in clusters if group in each.around}
            listed = [cluster for cluster in self._in_group[group] if group in cluster.around]
            self._in_group[group] = everything = dict.fromkeys(listed) | here
            if len(everything) > 1:
                Joiner(group, self._fleet, everything, list(here), partial(merge, group)).join()

    def settle(self, cluster: Cluster) -> Cluster:
        """Call this before a cluster is announced. Returns the older one whose trouble this is, or itself."""
        if cluster.announced or cluster.absorbed:
            return cluster
        if not cluster.most(
            [each.episode.number > 1 or each.episode.onset == "gradual" for each in cluster.members]
        ):
            return cluster
        homes = Counter(
            self.cluster_of(before)
            for member in cluster.members
            for before in self.members_of(member.line_id)
            if before.is_loss == member.is_loss and before.end <= member.start + member.poll
        )
        for older, _ in homes.most_common():
            is_within = older.scope == cluster.scope or older.group in cluster.around
            if older is not cluster and is_within and (older.earlier or older.is_expected_back()):
                self._drop(older.take_back(cluster))
                self._list(older)
                return older
        return cluster

    def close(self, cluster: Cluster) -> None:
        self._drop((*cluster.members, *cluster.earlier))
        cluster.members, cluster.earlier, cluster.around = [], (), ()

    def _list(self, cluster: Cluster) -> None:
        cluster.measure(self._fleet)
        for group in cluster.around:
            self._in_group[group][cluster] = None

    def _drop(self, members: Iterable[Member]) -> None:
        for member in members:
            del (own := self._by_line[member.line_id])[member]
            if not own:
                del self._by_line[member.line_id]

    def _find_absent(self, changed: list[Cluster]) -> None:
        newest = max(map(attrgetter("start"), changed), default=self._absence_checked_at)
        if abs(newest - self._absence_checked_at) >= _ABSENCE_CHECK_SECONDS:
            self._absence_checked_at, long_ago = newest, newest - DAY_SECONDS
            for line_id, members in self._by_line.items():
                for member in members:
                    if member.start < long_ago and member.is_out:
                        self._fleet.note_absent(line_id, is_silent=member.episode.kind == "no_data")
