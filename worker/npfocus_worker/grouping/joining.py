"""Which of a group's clusters have one cause. Each rule says when a cause may have acted, and what is enough.

    Cause            Acts                               Is believed when
    sudden           within a few polls of each start   chance cannot explain so many faults
    gradual          while each loss was growing        the same, or two neighbours' were noticed late
    ageing           while each loss lasts              two neighbours have it, or half of the group
    fast spreading   within a dozen polls               five neighbours are out, or five have a step
    slow spreading   within a day                       the same of half the neighbours, and at least ten
    the last light   while each outage lasts            all the neighbours are subscribers, and are out

Neighbours are fibres whose nearest group this is, such as the ONUs of a PON. A cluster that the group
explains already is reason enough to take in more.
"""

import math
from collections.abc import Callable, Collection, Iterable
from functools import partial

from npfocus_worker.grouping.clusters import Cluster
from npfocus_worker.grouping.constants import (
    CHANCE_FAULTS,
    DAY_SECONDS,
    FLEET_FAULTS,
    FLEET_SHARE,
    LEAST_SHARE,
    SLOW_POLLS,
    SPREADING_FIBRES,
    TOGETHER_POLLS,
)
from npfocus_worker.grouping.fleet import WHOLE_FLEET, Fleet, Group
from npfocus_worker.grouping.sweep import Fault, sweep

FaultOf = Callable[[Cluster], Fault | None]
"""When a cause may have acted on a cluster, or None if it cannot be that cluster's."""


class Joiner:
    def __init__(
        self,
        group: Group,
        fleet: Fleet,
        clusters: Collection[Cluster],
        changed: list[Cluster],
        merge: Callable[[list[Cluster]], Cluster],
    ) -> None:
        """`clusters` are all that lie in the group, and only the `changed` can be a reason to join any."""
        self._group, self._fleet, self._merge = group, fleet, merge
        self._clusters, self._changed = clusters, changed
        self._size = len(fleet.fibres_of(group))

    def join(self) -> None:
        beyond_chance = CHANCE_FAULTS + max(LEAST_SHARE * (self._size - CHANCE_FAULTS), 1)
        least = min(beyond_chance, self._size / 2)
        self._apply(self._sudden, least, self._is_beyond_chance)
        has_neighbours = any(map(self._is_neighbour, self._changed))
        least = min(least, 2) if has_neighbours else least
        self._apply(self._gradual, least, self._is_gradual_enough)
        self._apply(self._ageing, least, self._is_ageing_enough)
        if not has_neighbours:
            return
        for is_loss in sorted({cluster.is_loss for cluster in self._changed}):
            spreading = partial(self._spreading, is_loss)
            self._join_any(partial(spreading, None), max(beyond_chance, SPREADING_FIBRES))
            self._join_any(partial(spreading, DAY_SECONDS), max(self._size / 2, 2 * SPREADING_FIBRES))
            if not is_loss:
                everyone = self._fleet.fibres_among(self._fleet.lines_of(self._group))
                self._join_any(self._subscriber_out, len(everyone))

    def _join_any(self, fault_of: FaultOf, least_fibres: float) -> None:
        self._apply(fault_of, least_fibres, lambda found: sum(self._covered(found)) >= least_fibres)

    def _apply(
        self, fault_of: FaultOf, least_fibres: float, is_enough: Callable[[list[Fault]], bool]
    ) -> None:
        def join(found: list[Fault]) -> Fault | None:
            clusters = [fault.cluster for fault in found]
            is_explained = self._group in [cluster.group for cluster in clusters]
            are_apart = any(cluster.scope != clusters[0].scope for cluster in clusters)
            if is_explained or (are_apart and is_enough(found)):
                return fault_of(self._merge(clusters))
            return None

        if len(self._clusters) < 2 or not (faults := list(filter(None, map(fault_of, self._changed)))):
            return
        start, end = min([fault.start for fault in faults]), max([fault.end for fault in faults])
        changed = set(self._changed)
        others = map(fault_of, [each for each in self._clusters if each not in changed])
        faults += [fault for fault in others if fault and fault.start < end and fault.end > start]
        sweep(faults, least_fibres, join)
        self._changed = list(
            dict.fromkeys(each.whole for each in dict.fromkeys([each.into or each for each in self._changed]))
        )
        self._clusters = [cluster for cluster in self._clusters if cluster.members]

    # When each cause may have acted.

    def _sudden(self, cluster: Cluster) -> Fault | None:
        if not cluster.can_be_sudden:
            return None
        return Fault(cluster.start, cluster.end, self._covers(cluster) if cluster.group else 1, cluster)

    def _gradual(self, cluster: Cluster) -> Fault | None:
        """Ageing is no evidence of anything quicker, and one fibre's critical step has a cause of its own."""
        if not cluster.is_loss:
            return None
        if ageing := self._ageing(cluster):
            return ageing if cluster.group == self._group else None
        episode = cluster.first.episode
        if (episode.onset, episode.severity) == ("sudden", "critical") and self._is_lone(cluster):
            return None
        return Fault(*cluster.gradual_span(), self._covers(cluster), cluster)

    def _ageing(self, cluster: Cluster) -> Fault | None:
        if not cluster.has_aged:
            return None
        aged = [each for each in cluster.members if each.episode.onset == "ageing"] or cluster.members
        start, end = min(each.start for each in aged), max(each.end for each in aged)
        return Fault(start, end, self._covers(cluster), cluster)

    def _spreading(self, is_loss: bool, seconds: float | None, cluster: Cluster) -> Fault | None:
        """A customer who switches off every night is no evidence. A cut that came at once spreads no more."""
        first = cluster.first
        is_damage = cluster.came_in_steps if is_loss else first.is_outage
        if cluster.is_loss != is_loss or not (is_damage and first.episode.number == 1):
            return None
        seconds = seconds or SLOW_POLLS * first.poll
        if self._is_lone(cluster):
            return Fault(first.start, min(first.start + seconds, first.end), 1, cluster)
        starts = [member.start for member in cluster.members]
        if cluster.group != self._group or max(starts) - min(starts) <= TOGETHER_POLLS * first.poll:
            return None
        end = min(max(starts) + seconds, max(member.end for member in cluster.members))
        return Fault(min(starts), end, len(self._fleet.fibres_among(cluster.line_ids())), cluster)

    def _subscriber_out(self, cluster: Cluster) -> Fault | None:
        is_subscriber = self._fleet.is_subscriber(cluster.first.line_id) and self._is_lone(cluster)
        if is_subscriber and all(member.is_out for member in cluster.members):
            return Fault(cluster.first.start, math.inf, 1, cluster)
        return None

    # What is enough.

    def _is_beyond_chance(self, found: list[Fault]) -> bool:
        """Whether one fault of the whole group explains these better than a fault for each.

        The largest faults are left out, so that one cut PON does not pass for a failed OLT.
        """
        covered = self._covered(found)
        too_many = self._share_without(covered, CHANCE_FAULTS) >= LEAST_SHARE
        if self._group == WHOLE_FLEET:
            return too_many and (sum(covered) >= FLEET_SHARE * self._size or len(covered) >= FLEET_FAULTS)
        return too_many or self._is_half(covered)

    def _is_gradual_enough(self, found: list[Fault]) -> bool:
        late = (fault for fault in found if fault.cluster.first.was_noticed_late)
        return self._is_beyond_chance(found) or self._has_two_neighbours(late)

    def _is_ageing_enough(self, found: list[Fault]) -> bool:
        """These losses last for years, so in a large group many meet by chance."""
        return self._has_two_neighbours(found) or self._is_half(self._covered(found))

    def _has_two_neighbours(self, found: Iterable[Fault]) -> bool:
        return len(self._covered(fault for fault in found if self._is_neighbour(fault.cluster))) > 1

    def _is_half(self, covered: list[int]) -> bool:
        """The lines of a group that is one fibre always share their cause."""
        return self._size <= 1 or self._share_without(covered, 1) >= 1 / 2

    def _share_without(self, covered: list[int], largest: int) -> float:
        return sum(covered[largest:]) / max(self._size - sum(covered[:largest]), 1)

    def _covered(self, found: Iterable[Fault]) -> list[int]:
        """The fibres of each fault, largest first. Two clusters of one fibre or one group are one fault."""
        fibres, fibre_of = {}, self._fleet.fibre_of
        for fault in found:
            group = fault.cluster.group
            fibres[str(group) if group else fibre_of(fault.cluster.members[0].line_id)] = fault.fibres
        return sorted(fibres.values(), reverse=True)

    # Single clusters.

    def _covers(self, cluster: Cluster) -> int:
        """A cluster covers all of its scope, since some of its lines may be late or switched off."""
        if cluster.group is None:
            return 1
        fibres = self._fleet.fibres_of(cluster.group)
        if self._group not in (cluster.group, WHOLE_FLEET):
            fibres = fibres & self._fleet.fibres_of(self._group)
        return len(fibres) or 1

    def _is_lone(self, cluster: Cluster) -> bool:
        """Whether it is one fibre's."""
        return cluster.group is None or str(cluster.group) == self._fleet.fibre_of(cluster.first.line_id)

    def _is_neighbour(self, cluster: Cluster) -> bool:
        return self._fleet.nearest(cluster.first.place) == self._group
