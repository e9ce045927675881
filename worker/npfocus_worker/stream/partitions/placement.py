"""Finds misrouted lines, whose readings seem to arrive on more than one partition."""

import logging
from collections.abc import Container, Iterable

from npfocus_worker.kafka.partitioners import default_partitions

log = logging.getLogger(__name__)

MIN_KEYS = 10
MAJORITY = 0.8
# Hashing is slow in Python, so the keys of a large partition are spread over several checks.
KEYS_PER_CHECK = 1000


class Placement:
    """One partition's view. It cannot see other workers' lines, but a key's hash can show it is misplaced."""

    def __init__(self, number: int, partitions: int) -> None:
        self.misrouted_keys: set[bytes] = set()
        self._number, self._partitions = number, partitions
        self._unchecked: list[bytes] = []
        self._checked = 0
        self._fitting = [0, 0]

    def add(self, key: bytes) -> None:
        self._unchecked.append(key)

    def check(self, other_partitions: Iterable[Container[bytes]]) -> None:
        """A new key is misrouted if another partition has it too, or if its hash belongs elsewhere."""
        fits = {key: self._fits(key) for key in self._unchecked[-KEYS_PER_CHECK:]}
        del self._unchecked[-KEYS_PER_CHECK:]
        self._checked += len(fits)
        for partitioner in (0, 1):
            self._fitting[partitioner] += sum(fit[partitioner] for fit in fits.values())
        found = {key for lines in other_partitions for key in fits if key in lines}
        if self._checked >= MIN_KEYS and max(self._fitting) >= MAJORITY * self._checked:
            usual = self._fitting.index(max(self._fitting))
            found.update(key for key, fit in fits.items() if not fit[usual])
        self.misrouted_keys |= found
        for key in sorted(found):
            log.error(
                "a line on partition %d seems to arrive on another too, and each half is watched apart. "
                "Give all its producers one partitioner.",
                self._number,
                extra={"line_id": key.decode()},
            )

    def _fits(self, key: bytes) -> tuple[bool, bool]:
        """Whether Java's default partitioner puts the key here, and whether librdkafka's does."""
        java, librdkafka = default_partitions(key, self._partitions)
        return java == self._number, librdkafka == self._number
