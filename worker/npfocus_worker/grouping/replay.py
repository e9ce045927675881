"""Group a recording's episodes as a running service would have, with the readings' time as the clock."""

import math
from collections.abc import Iterable, Iterator

from npfocus_worker.grouping.tracker import Grouped, Tracker
from npfocus_worker.records.incident import Incident


class Replay:
    """Each method gives what is announced on the way, with its time in Unix seconds."""

    def __init__(self, tracker: Tracker, first_seen: Iterable[tuple[float, str]]) -> None:
        """`first_seen` has the time from which each line is known."""
        self._tracker, self._unknown = tracker, sorted(first_seen, reverse=True)

    def take(self, records: Iterable[tuple[float, Incident]]) -> Iterator[tuple[float, Grouped]]:
        """The records are in order of their times."""
        for now, record in records:
            if self._tracker.next_due_at < now:
                yield from self.run_until(now)
            self._tracker.take(record, now)

    def run_until(self, end: float) -> Iterator[tuple[float, Grouped]]:
        while (now := self._tracker.next_due_at) < end:
            yield from self._announce(now)

    def finish(self, end: float) -> Iterator[tuple[float, Grouped]]:
        """The recording ends here. What waits is still announced, and what is expected back stays open."""
        yield from self.run_until(end)
        while (now := self._tracker.next_change_at) < math.inf:
            yield from self._announce(now)

    def _announce(self, now: float) -> Iterator[tuple[float, Grouped]]:
        while self._unknown and self._unknown[-1][0] <= now:
            self._tracker.know(self._unknown.pop()[1])
        return ((now, grouped) for grouped in self._tracker.announce(now))
