"""The console's questions about the past, whose answers are remembered for a moment."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from npfocus_worker.console.history import History
from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.records.incident import GroupedIncident, Incident

T = TypeVar("T")

# An answer is used again for this long, or for ten times as long as it took.
FRESH_SECONDS = 20
ANSWERS_KEPT = 8


class Past:
    """Its methods raise NpfocusError if the history cannot be read."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._answers: dict[Hashable, tuple[float, Any]] = {}
        self._lock = threading.Lock()

    def last_days(self, days: int) -> list[GroupedIncident]:
        """With 0 days, it is all that is kept."""
        since = time.time() - days * DAY_SECONDS if days else 0
        return self._remembered(("days", days), lambda: self._history.resolved_since(since))

    def since(self, since: float) -> list[GroupedIncident]:
        return self._remembered(("since", since), lambda: self._history.resolved_since(since))

    def of_line(self, line_id: str) -> list[Incident]:
        return self._remembered(line_id, lambda: self._history.of_line(line_id))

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
