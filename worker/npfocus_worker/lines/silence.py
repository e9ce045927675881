"""When a line that sends no value has a `no_data` incident.

Readings that arrive without a value show that for themselves. Silence does not: it may be the collector's,
or the reader may be behind. So it counts only while other lines carry on, which an `Activity` tells.
"""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from npfocus_worker.lines import incidents
from npfocus_worker.lines.rules import IncidentRules
from npfocus_worker.records.incident import Cause, Incident, TracePoint


class Silence(NamedTuple):
    """A line's time without a value. All are milliseconds."""

    since: int
    """The time of its last value."""
    due: int
    """The time by which another should surely have come."""
    interval: int
    heard_at: int = 0
    """The time of that value's Kafka record, or 0."""

    def starting_at(self, since: int) -> "Silence":
        """The same silence by another clock."""
        return self._replace(since=since, due=since + self.due - self.since)

    def incident(
        self,
        line_id: str,
        level: float | None,
        trace: Sequence[TracePoint],
        rules: IncidentRules,
        cause: Cause | None,
    ) -> Incident:
        """It depends on the line's own readings alone, so it is the same whenever the silence is noticed."""
        # Its id takes 0 for the reading's number, which no other incident has. The cause may be found later.
        began_at, critical = self.since + self.interval, "no_data" in rules.critical_kinds
        incident = replace(incidents.opened(line_id, 0, self.due, began_at, level), cause=cause)
        incident = incidents.with_new_episode(incident, 1, 0, self.due, began_at, "sudden")
        fields = {"poll_seconds": self.interval / 1000 or None, "trace": tuple(trace)}
        incident = incidents.updated(incident, "no_data", 0, critical, self.due, **fields)
        return incidents.with_episode_as_shown(incident, "no_data")


class Gap(NamedTuple):
    """A silence that ended at `until` before it was noticed. `incident` counts if other lines carried on."""

    silence: Silence
    until: int
    incident: Incident
    heard_until: int
    """The time of the Kafka record that ended it, or 0."""
