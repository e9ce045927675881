"""Which of a group's clusters have one cause. Nothing here changes a cluster, except through `join`.

Clusters whose spans share a moment are joined if they are too many to be a coincidence.
"""

from collections.abc import Callable, Iterable
from itertools import accumulate
from operator import itemgetter
from statistics import median_low

from npfocus_worker.grouping.clusters import LEAST_SHARE, Cluster
from npfocus_worker.grouping.fleet import WHOLE_FLEET, Fleet, Group
from npfocus_worker.grouping.members import poll_seconds

# This many separate faults in one group may be a coincidence. Further ones are not, if they cover
# LEAST_SHARE of the rest of the group.
CHANCE_FAULTS = 3
# Longer spans meet by chance more often, so losses that grow slowly need this share for each poll of that.
SHARE_PER_POLL = 0.0025
# Silent lines with no group in common must be this share of the fleet, or in this many separate clusters.
FLEET_SHARE = 0.25
FLEET_CLUSTERS = 50

Join = Callable[[list[Cluster]], Cluster]
"""Makes one cluster of several."""
_Span = tuple[float, float, int, Cluster]
"""A start, an end, and how many of the group's lines the cluster covers."""


class Joiner:
    def __init__(self, group: Group, fleet: Fleet, join: Join) -> None:
        self._group, self._fleet, self._join = group, fleet, join
        self._size, self._size_is_known = len(fleet.lines_of(group)), fleet.knows_size_of(group)

    def join_sudden(self, clusters: Iterable[Cluster]) -> None:
        """Join clusters of any kind that began together."""

        def span(cluster: Cluster) -> _Span:
            # A cluster covers all of its scope, since some of its lines may be late or switched off.
            covers = self._fleet.lines_in_both(cluster.group, self._group) if cluster.group else 1
            return cluster.start, cluster.end, covers, cluster

        def choose(found: list[_Span]) -> list[_Span]:
            is_known = any(cluster.group == self._group for *_, cluster in found)
            return found if is_known or self._explains(self._faults(found), LEAST_SHARE) else []

        self._sweep([cluster for cluster in clusters if not cluster.follows_outage], span, choose)

    def join_growing(self, losses: list[Cluster]) -> None:
        """Join losses that were growing, or coming back, at the same time."""
        if len(losses) < 2:
            return

        def span(cluster: Cluster) -> _Span:
            growth = cluster.growth
            return growth.start, growth.end, len(cluster.members), cluster

        def choose(found: list[_Span]) -> list[_Span]:
            start = _weighted_median((start, lines) for start, _, lines, _ in found)
            seconds = _weighted_median((cluster.growth.seconds, lines) for _, _, lines, cluster in found)
            # A loss that is much older than the others' growth has a cause of its own, unless it was noticed
            # with them, since then its start may only have been estimated badly.
            found = [
                each
                for each in found
                if each[0] >= start - seconds
                or start - seconds <= each[3].growth.noticed_at <= start + 2 * seconds
            ]
            polls = seconds / median_low(poll_seconds(cluster.first.record) for *_, cluster in found)
            share = min(max(SHARE_PER_POLL * polls, LEAST_SHARE), 1 / 2)
            # The lines of a cluster that this group explains already are evidence one by one.
            own = sum(lines for _, _, lines, cluster in found if cluster.group == self._group)
            faults = self._faults(each for each in found if each[3].group != self._group)
            return found if self._explains(faults + [1] * own, share) else []

        self._sweep(losses, span, choose)

    def _sweep(
        self,
        clusters: Iterable[Cluster],
        span: Callable[[Cluster], _Span],
        choose: Callable[[list[_Span]], list[_Span]],
    ) -> None:
        """Take the moment whose spans cover the most lines first, and then the best of the rest.

        Linking each cluster to its neighbour in time would instead chain a busy group's faults together.
        """
        runs = self._runs(list(map(span, clusters)))
        while runs:
            run = runs.pop()
            moment, covered = _busiest_moment(run)
            if covered < self._least_covered:
                continue
            found = [each for each in run if each[0] <= moment < each[1]]
            parts = [cluster for *_, cluster in choose(found)] if len(found) > 1 else []
            if len(parts) > 1:
                rest = set(parts)
                runs += self._runs([span(self._join(parts)), *(each for each in run if each[3] not in rest)])
            else:
                runs += self._runs([each for each in run if not each[0] <= moment < each[1]])

    @property
    def _least_covered(self) -> float:
        return min(CHANCE_FAULTS + max(LEAST_SHARE * (self._size - CHANCE_FAULTS), 1), self._size / 2)

    def _runs(self, spans: list[_Span]) -> list[list[_Span]]:
        """Split the spans wherever none is open. Runs that are too small to be joined are dropped."""
        runs: list[list[_Span]] = []
        run: list[_Span] = []
        end, least = float("-inf"), self._least_covered
        for span in sorted(spans, key=itemgetter(0)):
            if span[0] >= end:
                runs.append(run := [])
            run.append(span)
            if span[1] > end:
                end = span[1]
        return [run for run in runs if len(run) > 1 and sum(map(itemgetter(2), run)) >= least]

    def _faults(self, spans: Iterable[_Span]) -> list[int]:
        """How many lines each covers. Two incidents of one line or of one group are one fault."""
        return list({each.group or each.first.record.scope: lines for _, _, lines, each in spans}.values())

    def _explains(self, faults: list[int], least_share: float) -> bool:
        """Whether one fault of the whole group explains these better than a fault for each."""
        covered = sorted(faults, reverse=True)

        def share_without_largest(count: int) -> float:
            return sum(covered[count:]) / max(self._size - sum(covered[:count]), 1)

        too_many_for_chance = share_without_largest(CHANCE_FAULTS) >= least_share
        if self._group == WHOLE_FLEET:
            much_of_fleet = self._size_is_known and sum(covered) >= FLEET_SHARE * self._size
            return too_many_for_chance and (much_of_fleet or len(covered) >= FLEET_CLUSTERS)
        return too_many_for_chance or (self._size_is_known and share_without_largest(1) >= 1 / 2)


def _busiest_moment(run: list[_Span]) -> tuple[float, int]:
    """The first moment at which the open spans cover the most lines, and how many that is."""
    by_end = sorted(run, key=itemgetter(1))
    best, most, covered, ended = run[0][0], 0, 0, 0
    for start, _, lines, _ in run:
        while by_end[ended][1] <= start:
            covered -= by_end[ended][2]
            ended += 1
        covered += lines
        if covered > most:
            best, most = start, covered
    return best, most


def _weighted_median(pairs: Iterable[tuple[float, int]]) -> float:
    values, weights = zip(*sorted(pairs), strict=True)
    half = sum(weights) / 2
    return float(
        next(value for value, below in zip(values, accumulate(weights), strict=True) if below >= half)
    )
