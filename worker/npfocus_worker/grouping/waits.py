"""When a change is ready to be announced. The lines of one fault reach the topic a little apart."""

import heapq
import math
from operator import attrgetter

from npfocus_worker.grouping.clusters import Cluster

# A change that keeps changing is announced after this many times the wait.
LONGEST_WAITS = 4


class Timers:
    """Clusters, each with a time at which to look at it again."""

    def __init__(self) -> None:
        self._times: list[float] = []
        """A heap of the keys of `_by_time`."""
        self._by_time: dict[float, list[Cluster]] = {}

    @property
    def next_at(self) -> float:
        return self._times[0] if self._times else math.inf

    def set(self, cluster: Cluster, time: float) -> None:
        if time in self._by_time:
            self._by_time[time].append(cluster)
        else:
            self._by_time[time] = [cluster]
            heapq.heappush(self._times, time)

    def take_due(self, now: float) -> list[Cluster]:
        found: list[Cluster] = []
        while self._times and self._times[0] <= now:
            found += self._by_time.pop(heapq.heappop(self._times))
        return found


class Waits:
    def __init__(self, seconds: float) -> None:
        self._seconds, self._timers = seconds, Timers()
        self._opened_near: dict[str, float] = {}
        """When an episode last began or got worse, for each first segment of a path."""

    @property
    def next_at(self) -> float:
        """Nothing is due before this."""
        return self._timers.next_at

    def announced_until(self, now: float) -> float:
        """If `take_due` has just been called, it has given every change from before this time."""
        return now - LONGEST_WAITS * self._seconds

    def add(self, cluster: Cluster, now: float) -> None:
        cluster.last_changed_at = now
        if cluster.first_changed_at == math.inf:
            cluster.first_changed_at = now
            self._timers.set(cluster, now + self._seconds)

    def extend_near(self, first_segment: str, now: float) -> None:
        """Trouble nearby extends the wait, since it may turn out to be the same fault."""
        if first_segment:
            self._opened_near[first_segment] = now

    def pass_on(self, parts: list[Cluster], whole: Cluster) -> None:
        """The parts have become one, which waits from the first of their changes until after the last."""
        first_at = min(map(attrgetter("first_changed_at"), parts))
        whole.last_changed_at = max(map(attrgetter("last_changed_at"), parts))
        whole.first_changed_at = first_at if first_at < math.inf else -math.inf
        self._timers.set(whole, whole.first_changed_at + self._seconds)

    def take_due(self, now: float) -> list[Cluster]:
        """The others go on waiting."""
        due = []
        for cluster in dict.fromkeys([each for each in self._timers.take_due(now) if each.members]):
            if cluster.first_changed_at == math.inf:
                continue
            nearby = self._opened_near.get(cluster.first.place.first_segment, -math.inf)
            quiet_at = max(cluster.last_changed_at, nearby) + self._seconds
            due_at = min(quiet_at, cluster.first_changed_at + LONGEST_WAITS * self._seconds)
            if due_at <= now:
                due.append(cluster)
                cluster.first_changed_at = math.inf
            else:
                self._timers.set(cluster, due_at)
        return due
