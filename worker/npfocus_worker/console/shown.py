"""The incidents that are shown: the open ones, and those that have resolved lately. There is no I/O here."""

import threading
import time
from collections.abc import Iterable, Sequence

from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.records.incident import GroupedIncident


class Shown:
    """One thread gives it incidents, and any other may look at it meanwhile."""

    def __init__(self, since: float | None = None) -> None:
        """Without a Unix time `since`, a resolved incident is shown until a day after the newest update."""
        self._since, self._newest = since, 0.0
        self._by_id: dict[str, GroupedIncident] = {}
        self._list: list[GroupedIncident] | None = None
        self._lock = threading.Lock()

    def take(self, incidents: Iterable[GroupedIncident]) -> None:
        for incident in incidents:
            with self._lock:
                # A device's clock may be far ahead, so no record counts as newer than the present.
                self._newest = max(self._newest, min(unix_seconds(incident.updated_at), time.time()))
                self._by_id[incident.id], self._list = incident, None

    def incidents(self) -> Sequence[GroupedIncident]:
        """The result is the same list until one of them changes."""
        with self._lock:
            if self._list is None:
                since = self._newest - DAY_SECONDS if self._since is None else self._since
                self._by_id = {
                    key: each for key, each in self._by_id.items() if has_lasted_until(each, since)
                }
                self._list = [incident for incident in self._by_id.values() if incident.is_listed]
            return self._list

    def by_id(self) -> dict[str, GroupedIncident]:
        """This includes those that have been merged."""
        with self._lock:
            return self._by_id.copy()


def has_lasted_until(incident: GroupedIncident, time: float) -> bool:
    return incident.resolved_at is None or unix_seconds(incident.resolved_at) >= time
