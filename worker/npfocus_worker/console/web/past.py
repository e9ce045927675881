"""The page's views of incidents that resolved some time ago."""

import threading
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from npfocus_worker.console.history import History
from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.grouping.clusters import Grouped
from npfocus_worker.grouping.fleet import WHOLE_FLEET, Inventory
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.records.incident import Incident

T = TypeVar("T")

# An answer is used again for this long, or for ten times as long as it took.
FRESH_SECONDS = 20
ANSWERS_KEPT = 8
# A line's trouble that began this near to a link's time is taken to be what the link meant.
NEAR_SECONDS = 3600


class Past:
    """Its methods raise NpfocusError if the history cannot be read."""

    def __init__(self, history: History, inventory: Inventory) -> None:
        self._history, self._inventory = history, inventory
        self._answers: dict[Hashable, tuple[float, Any]] = {}
        self._lock = threading.Lock()

    @property
    def problem(self) -> str | None:
        return self._history.problem

    def last_days(self, days: int, current: Sequence[Grouped]) -> list[Grouped]:
        """With 0 days, it is all that is kept."""
        since = time.time() - days * DAY_SECONDS if days else 0
        return self._remembered(days, lambda: self._history.resolved_since(since, current))

    def of_line(self, line_id: str) -> list[Incident]:
        return self._remembered(line_id, lambda: self._history.of_line(line_id))

    def linked(
        self, identity: str, scope: str, at: float | None, current: Sequence[Grouped]
    ) -> Grouped | None:
        """The incident of a link. Grouped again, it may have another id, so its place and time count too."""
        first_segment = scope.partition("/")[0]

        def is_in_scope(line_id: str) -> bool:
            listed = map(str, self._inventory.get(line_id, ())) if "=" in scope else ()
            return f"{line_id}/".startswith(f"{scope}/") or scope in (str(WHOLE_FLEET), *listed)

        def is_near_scope(line_id: str) -> bool:
            return line_id.startswith(first_segment) or is_in_scope(line_id)

        def find() -> Grouped | None:
            found = self._history.resolved_since(at or 0, current, is_near_scope)
            for each in found:
                if identity in (each.incident.id, *(member.id for member in each.members)):
                    return each
            near = [
                (abs(unix_seconds(member.began_at) - at), -len(each.members), index)
                for index, each in enumerate(found)
                for member in each.members
                if at and is_in_scope(member.scope)
            ]
            return found[min(near)[2]] if near and min(near)[0] <= NEAR_SECONDS else None

        return self._remembered((identity, scope, at), find)

    def _remembered(self, question: Hashable, answer: Callable[[], T]) -> T:
        """One question is answered at a time, which bounds the memory that they take."""
        with self._lock:
            started = time.monotonic()
            self._answers = {key: kept for key, kept in self._answers.items() if kept[0] > started}
            if question not in self._answers:
                found, now = answer(), time.monotonic()
                self._answers = dict(list(self._answers.items())[1 - ANSWERS_KEPT :])
                self._answers[question] = now + max(FRESH_SECONDS, 10 * (now - started)), found
            result: T = self._answers[question][1]
            return result
