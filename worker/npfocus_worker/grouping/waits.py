"""When a change is ready to be announced. The lines of one fault reach the topic a little apart."""

import heapq
import math

from npfocus_worker.grouping.clusters import Cluster

# A change that keeps changing is announced after this many times the wait.
LONGEST_WAITS = 4


class Waits:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._times: list[float] = []
        """A heap of the keys of `_by_time`."""
        self._by_time: dict[float, list[Cluster]] = {}
        """Each waiting cluster, by a time before which it cannot be due."""
        self._opened_near: dict[str, float] = {}
        """When an incident last opened or changed, for each first segment of a path."""

    @property
    def next_at(self) -> float:
        """Nothing is due before this."""
        return self._times[0] if self._times else math.inf

    def add(self, cluster: Cluster, now: float) -> None:
        cluster.changed_last_at = now
        if cluster.changed_first_at == math.inf:
            cluster.changed_first_at = now
            self._look_again(cluster, now + self._seconds)

    def hurry(self, cluster: Cluster) -> None:
        cluster.changed_first_at = -math.inf
        self._look_again(cluster, -math.inf)

    def extend_near(self, first_segment: str, now: float) -> None:
        """Trouble nearby extends the wait, since it may turn out to be the same fault."""
        if first_segment:
            self._opened_near[first_segment] = now

    def take_due(self, now: float) -> list[Cluster]:
        """The others go on waiting."""
        found: list[Cluster] = []
        while self._times and self._times[0] <= now:
            found += self._by_time.pop(heapq.heappop(self._times))
        due = []
        for cluster in dict.fromkeys(
            each.whole for each in dict.fromkeys([each.into or each for each in found])
        ):
            if cluster.changed_first_at == math.inf or not cluster.members:
                continue
            nearby = self._opened_near.get(cluster.first.place.first_segment, -math.inf)
            quiet_at = max(cluster.changed_last_at, nearby) + self._seconds
            due_at = min(quiet_at, cluster.changed_first_at + LONGEST_WAITS * self._seconds)
            if due_at <= now:
                due.append(cluster)
            else:
                self._look_again(cluster, due_at)
        return due

    def _look_again(self, cluster: Cluster, time: float) -> None:
        if time in self._by_time:
            self._by_time[time].append(cluster)
        else:
            self._by_time[time] = [cluster]
            heapq.heappush(self._times, time)
