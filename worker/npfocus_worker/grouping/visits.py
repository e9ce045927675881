"""The order in which the groups of some changed clusters, the seeds, are visited."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.fleet import Fleet, Group


class Visits:
    """Gives the groups from the smallest to the largest. Seeds may be added meanwhile."""

    def __init__(self, fleet: Fleet, seeds: Iterable[Cluster]) -> None:
        self._fleet = fleet
        self._queue: list[tuple[bool, int, int, Group]] = []
        # The lines of one place share their tuple of groups, so those that a small group has joined are
        # dropped for all the larger ones at once.
        self._alike: dict[Group, list[tuple[tuple[Group, ...], list[Cluster]]]] = {}
        self.add(seeds)

    def __iter__(self) -> Iterator[Group]:
        while self._queue:
            yield heapq.heappop(self._queue)[-1]

    def add(self, seeds: Iterable[Cluster]) -> None:
        by_place: dict[int, list[Cluster]] = defaultdict(list)
        for seed in seeds:
            by_place[id(seed.around)].append(seed)
        for alike in by_place.values():
            for group in alike[0].around:
                if group not in self._alike:
                    heapq.heappush(self._queue, self._fleet.rank(group))
                self._alike.setdefault(group, []).append((alike[0].around, alike))

    def seeds_in(self, group: Group) -> list[Cluster]:
        """A seed is left out if it has been absorbed or measured again since it was added."""
        found: list[Cluster] = []
        for around, alike in self._alike[group]:
            alike[:] = [seed for seed in alike if seed.around is around]
            found += alike
        return list(dict.fromkeys(found))
