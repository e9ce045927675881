"""Find the clusters of a group that are near some others in time, without looking at the rest."""

from collections import defaultdict
from collections.abc import Iterable

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.fleet import Group

_PERIOD_SECONDS = 1200


class _InGroup:
    def __init__(self) -> None:
        self.by_period: dict[float, dict[Cluster, None]] = {}
        """By the period in which each starts."""
        self.longest = 0.0
        """No span is longer than this."""
        self.losses: dict[Cluster, None] = {}


class Neighbours:
    """A cluster must be removed before it is measured again."""

    def __init__(self) -> None:
        self._groups: dict[Group, _InGroup] = defaultdict(_InGroup)

    def add(self, cluster: Cluster) -> None:
        cluster.is_listed = True
        period, length = cluster.start // _PERIOD_SECONDS, cluster.end - cluster.start
        for group in cluster.around:
            found = self._groups[group]
            if period in found.by_period:
                found.by_period[period][cluster] = None
            else:
                found.by_period[period] = {cluster: None}
            if length > found.longest:
                found.longest = length
            if cluster.is_loss:
                found.losses[cluster] = None

    def remove(self, cluster: Cluster) -> None:
        cluster.is_listed, period = False, cluster.start // _PERIOD_SECONDS
        for group in cluster.around:
            found = self._groups[group]
            del (clusters := found.by_period[period])[cluster]
            if not clusters:
                del found.by_period[period]
            if cluster.is_loss:
                del found.losses[cluster]

    def beginning_with(self, seeds: list[Cluster], group: Group) -> list[Cluster]:
        """Every cluster whose span meets a seed's, and perhaps some that lie between seeds."""
        if not (found := self._groups[group]).by_period:
            return []
        start, end = min([seed.start for seed in seeds]), max([seed.end for seed in seeds])
        reach = int(found.longest // _PERIOD_SECONDS) + 1
        starts = {int(seed.start // _PERIOD_SECONDS) for seed in seeds}
        if len(starts) * 2 * reach < len(found.by_period):
            periods: Iterable[float] = sorted(
                {first + i for first in starts for i in range(-reach, reach + 1)}
            )
        else:
            periods = found.by_period
        return [
            cluster
            for period in periods
            for cluster in found.by_period.get(period, ())
            if cluster.start < end and cluster.end > start
        ]

    def growing_with(self, seeds: list[Cluster], group: Group) -> list[Cluster]:
        """The same for losses, by the time in which they grew."""
        losses = self._groups[group].losses
        if not losses:
            return []
        spans = [seed.growth for seed in seeds]
        start, end = min(span.start for span in spans), max(span.end for span in spans)
        return [loss for loss in losses if (span := loss.growth).start < end and span.end > start]
