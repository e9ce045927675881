"""Sum up lines' incidents as the one that people see, at a cost that does not grow with their number."""

from bisect import insort
from collections.abc import Iterable

import msgspec

from npfocus_worker.grouping.fleet import Fleet, Group
from npfocus_worker.grouping.members import Member, confirmed
from npfocus_worker.records.incident import GroupedIncident, Incident, IncidentKind, Severity

_WORST_FIRST: tuple[IncidentKind, ...] = ("dark", "out_of_range", "flapping", "no_data", "degraded", "noisy")
# Up to this many new lines are inserted among the sorted ones, which is quicker than sorting again.
_FEW_LINES = 100

_Facts = tuple[str, IncidentKind, Severity, float | None]


def summary_of_line(identity: str, member: Member) -> GroupedIncident:
    record = member.record
    fields, groups = msgspec.structs.asdict(record), member.place.by_name.copy()
    groups["line_id"] = record.scope
    fields.update(id=identity, kinds={record.kind: 1}, scope_lines=1, groups=groups)
    return GroupedIncident(**fields)


class Tally:
    """A line that has several incidents here counts once, with the worst."""

    def __init__(self) -> None:
        self._worst: dict[str, Incident] = {}
        self._several: dict[str, dict[str, Incident]] = {}
        self._counts: dict[_Facts, int] = {}
        self._sorted_lines: list[str] = []
        self._new_lines: list[str] = []
        self._line_ids: tuple[str, ...] = ()
        self._scope: Group | None = None
        self._outside_scope = 0
        # A tilde comes after any time.
        self._began_at, self._opened_at, self._updated_at = "~", "~", ""
        self._last_resolved: Incident | None = None
        self._poll_seconds = 0.0

    def take(self, members: Iterable[Member]) -> None:
        """Each is new, or replaces the one that has its id."""
        worst, counts = self._worst, self._counts
        for member in members:
            record = shown = confirmed(member.record)
            if (earlier := worst.get(record.scope)) is None:
                self._new_lines.append(record.scope)
            else:
                shown = self._worst_of_line(earlier, record)
                counts[earlier.status, earlier.kind, earlier.severity, earlier.loss_db] -= 1
            worst[record.scope] = shown
            facts = shown.status, shown.kind, shown.severity, shown.loss_db
            counts[facts] = counts.get(facts, 0) + 1

            # A line that was already in trouble does not make a fibre cut any older.
            began_at, opened_at = record.began_at, record.opened_at
            if member.outage_only:
                began_at = opened_at = member.began_at
            if began_at < self._began_at:
                self._began_at = began_at
            if opened_at < self._opened_at:
                self._opened_at = opened_at
            if record.updated_at > self._updated_at:
                self._updated_at = record.updated_at
            if record.poll_seconds and record.poll_seconds > self._poll_seconds:
                self._poll_seconds = record.poll_seconds
            if record.resolved_at and record.resolved_at >= (self._resolved_at or ""):
                self._last_resolved = record

    def summary(self, identity: str, scope: Group, fleet: Fleet) -> GroupedIncident:
        self._list_lines(scope, fleet)
        self._counts = counts = {facts: count for facts, count in self._counts.items() if count}
        is_open = any(status == "open" for status, *_ in counts)
        hit = [facts for facts in counts if facts[0] == "open" or not is_open]
        worst = [facts for facts in hit if facts[2] == "critical"] or hit
        kinds, worst_kinds = self._count_kinds(hit), self._count_kinds(worst)
        kind = "dark" if "dark" in worst_kinds else max(worst_kinds, key=worst_kinds.__getitem__)
        last = None if is_open else self._last_resolved
        return GroupedIncident(
            id=identity,
            kind=kind,
            status="open" if is_open else "resolved",
            severity=worst[0][2],
            scope=str(scope),
            line_ids=self._line_ids,
            began_at=self._began_at,
            opened_at=self._opened_at,
            updated_at=self._updated_at,
            resolved_at=last.resolved_at if last else None,
            resolution=last.resolution if last else None,
            loss_db=max(
                (loss for _, each, _, loss in hit if each == kind and loss is not None), default=None
            ),
            poll_seconds=self._poll_seconds or None,
            kinds=kinds,
            scope_lines=len(fleet.lines_of(scope)) + self._outside_scope
            if fleet.knows_size_of(scope)
            else None,
            groups=fleet.enclosing(scope),
        )

    @property
    def _resolved_at(self) -> str | None:
        return self._last_resolved.resolved_at if self._last_resolved else None

    def _worst_of_line(self, earlier: Incident, record: Incident) -> Incident:
        if earlier.id == record.id and record.scope not in self._several:
            return record
        incidents = self._several.setdefault(record.scope, {earlier.id: earlier})
        incidents[record.id] = record
        return min(
            incidents.values(),
            key=lambda each: (
                each.status != "open",
                each.severity != "critical",
                _WORST_FIRST.index(each.kind),
            ),
        )

    def _count_kinds(self, chosen: list[_Facts]) -> dict[IncidentKind, int]:
        kinds = dict.fromkeys(_WORST_FIRST, 0)
        for facts in chosen:
            kinds[facts[1]] += self._counts[facts]
        return {kind: count for kind, count in kinds.items() if count}

    def _list_lines(self, scope: Group, fleet: Fleet) -> None:
        new, self._new_lines = self._new_lines, []
        if len(new) > _FEW_LINES:
            self._sorted_lines = sorted(self._sorted_lines + new)
        else:
            for line_id in new:
                insort(self._sorted_lines, line_id)
        if new:
            self._line_ids = tuple(self._sorted_lines)
        if scope != self._scope:
            self._scope, self._outside_scope, new = scope, 0, self._sorted_lines
        self._outside_scope += len(new) - sum(map(fleet.lines_of(scope).__contains__, new))
