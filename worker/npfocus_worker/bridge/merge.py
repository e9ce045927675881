"""Put the records of several partitions in time order. There is no I/O here.

A collector that writes no key spreads a line's records over all the partitions, and a consumer that is behind
gets a long run of records from one partition before any from the next. Most readings would then be late.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Generic, TypeVar

T = TypeVar("T")

# How long a record waits in case a partition that was at its end has an earlier one on the way.
REORDER_WAIT_SECONDS = 1.0
# A partition that is behind and sends nothing for this long has lost its broker, and is no longer waited for.
PARTITION_TIMEOUT_SECONDS = 30.0

_order_of, _size_of, _item_of = itemgetter(0), itemgetter(1), itemgetter(2)


class PartitionMerge(Generic[T]):
    """Each partition keeps its own order. Of their first records, the earliest goes next."""

    def __init__(self, partitions: Iterable[int], now: float) -> None:
        self._queues: dict[int, list[tuple[int, int, T]]] = {partition: [] for partition in partitions}
        """Each is sorted, since a record that is behind a later one takes that one's place in the order."""
        self._released_at = dict.fromkeys(self._queues, now)
        self._arrivals: deque[tuple[float, int]] = deque()
        """When each addition that is still held came, and the order of its last record."""
        self.held_bytes = dict.fromkeys(self._queues, 0)

    def add(self, partition: int, records: list[tuple[int, int, T]], now: float) -> None:
        """Each record has its place in the order, its size, and the item to be released."""
        queue = self._queues[partition]
        latest = queue[-1][0] if queue else records[0][0]
        for record in records:
            if record[0] >= latest:
                latest = record[0]
                queue.append(record)
            else:
                queue.append((latest, *record[1:]))
        self._arrivals.append((now, latest))
        self.held_bytes[partition] += sum(map(_size_of, records))

    def release(self, at_end: Mapping[int, bool], now: float) -> list[T]:
        """The records for which no earlier record is still expected."""
        last = {partition: queue[-1][0] if queue else -math.inf for partition, queue in self._queues.items()}
        # All that has waited goes, so that a record from the future does not stall its partition.
        waited = (order for at, order in self._arrivals if now - at >= REORDER_WAIT_SECONDS)
        behind = (order for partition, order in last.items() if self._expects_more(partition, at_end, now))
        reached_by_all = min(last.values(), default=-math.inf)
        no_longer_awaited = min([max(waited, default=-math.inf), *behind])
        until = max(reached_by_all, no_longer_awaited)

        released = []
        for partition, queue in self._queues.items():
            if count := bisect_right(queue, until, key=_order_of):
                released += (taken := queue[:count])
                del queue[:count]
                self._released_at[partition] = now
                self.held_bytes[partition] -= sum(map(_size_of, taken))
        self._arrivals = deque(each for each in self._arrivals if each[1] > until)
        released.sort(key=_order_of)
        return list(map(_item_of, released))

    def _expects_more(self, partition: int, at_end: Mapping[int, bool], now: float) -> bool:
        is_alive = self._queues[partition] or now - self._released_at[partition] < PARTITION_TIMEOUT_SECONDS
        return bool(is_alive) and not at_end[partition]
