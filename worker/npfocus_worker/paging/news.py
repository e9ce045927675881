"""The rule for news: trouble is news when it is materially more than the person was told and still believes.

There is no I/O here, so a forwarder and a backtest decide alike.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Literal

import msgspec

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.line_incidents import IncidentsByLine
from npfocus_worker.grouping.members import TOGETHER_POLLS, confirmed, poll_seconds, unix_seconds
from npfocus_worker.grouping.tracker import Change
from npfocus_worker.paging.beliefs import REPEAT_SECONDS, UNTOLD, Belief, Grade, Verdict, trouble_of
from npfocus_worker.records.incident import GroupedIncident, Incident, IncidentKind, Severity

Event = Literal["opened", "escalated", "resolved"]

# A fault that strikes while the collector goes through the lines shows on some of them a poll later.
SAME_MOMENT_POLLS = 1.5
# More lines are material when they are as many again as were told, or this share of the scope.
MATERIAL_SHARE = 0.25
# The loss in a line's records differs by this much by chance.
NOISE_DB = 0.1


class Stage(msgspec.Struct, frozen=True, gc=False):
    """An incident as it was when it opened or escalated."""

    kind: IncidentKind
    severity: Severity
    scope: str
    groups: dict[str, str]
    escalation: int = 0
    """Its number among the incident's escalations. It is 0 for those of a release that did not count them."""


class Spread(msgspec.Struct, gc=False):
    """The latest trouble that was told, which may still be spreading. Times are the readings', in seconds."""

    grade: Grade = Grade.NONE
    lines: int = 0
    began_at: float = 0
    told_at: float = 0
    """When the last of the lines that were told became worse."""
    worse_at: float = 0
    """When any line last became worse."""


class Notice(msgspec.Struct, eq=False, gc=False):
    """All that the person has been told of one incident."""

    incident: GroupedIncident
    scope: Group
    stages: list[Stage]
    members: dict[str, Incident]
    beliefs: dict[str, Belief]
    spread: Spread
    untold: dict[str, None]
    """The members that are worse than is believed."""
    ended_at: float | None = None
    """When the forwarder learnt that the incident had resolved, in Unix seconds."""
    delivered: bool = False
    """Whether the destination has accepted the latest event."""

    @property
    def event(self) -> Event:
        return "resolved" if self.ended_at is not None else "escalated" if len(self.stages) > 1 else "opened"

    @property
    def is_urgent(self) -> bool:
        return self.incident.status == "open" and self.incident.severity == "critical"


class Update(msgspec.Struct, frozen=True, gc=False):
    notice: Notice
    is_news: bool
    members: Iterable[str]
    """The ids of those whose records or beliefs have changed."""


class News:
    def __init__(self, recalled: Iterable[Notice] = ()) -> None:
        self.notices = {notice.incident.id: notice for notice in recalled}
        ended = (notice for notice in self.notices.values() if notice.ended_at is not None)
        self._ended = deque(sorted(ended, key=lambda notice: notice.ended_at or 0))

    def take(self, change: Change, now: float) -> Update | None:
        """None if the incident is none of the person's business."""
        incident, notice = change.incident, self.notices.get(change.incident.id)
        is_new = notice is None or notice.ended_at is not None
        if notice is None or is_new:
            is_unconfirmed = incident.episode and incident.episode.unconfirmed
            if incident.status == "resolved" or incident.may_be_off or is_unconfirmed:
                return None
            notice = self.notices[incident.id] = Notice(incident, change.scope, [], {}, {}, Spread(), {})
        notice.incident = incident
        if not incident.merged_into:
            notice.scope = change.scope
        is_material = _weigh(notice, list(map(confirmed, change.members)))
        changed = [record.id for record in change.members]
        if incident.status == "resolved":
            notice.ended_at, notice.delivered = now, False
            self._ended.append(notice)
            return Update(notice, True, changed)
        if incident.may_be_off or not (
            is_new or is_material or _is_routed_afresh(notice.stages[-1], incident)
        ):
            return Update(notice, False, changed)
        stage = Stage(incident.kind, incident.severity, incident.scope, incident.groups, len(notice.stages))
        notice.stages, notice.delivered = [*notice.stages, stage], False
        return Update(notice, True, dict.fromkeys(changed) | _tell(notice))

    def adopt(self, lines: IncidentsByLine) -> Iterator[Update]:
        """A release that kept no beliefs has told all that it would, so its lines count as told."""
        for notice in self.notices.values():
            if unknown := notice.members.keys() - notice.beliefs.keys():
                for identity in unknown:
                    stored = notice.members[identity]
                    record = next((each for each in lines.of(stored.scope) if each.id == identity), stored)
                    notice.beliefs[identity] = UNTOLD
                    if notice.incident.severity == "critical" or record.severity == "warning":
                        notice.members[identity], notice.untold[identity] = record, None
                notice.spread.began_at = notice.spread.worse_at = unix_seconds(notice.incident.opened_at)
                notice.spread.grade = max(trouble_of(each).grade for each in notice.members.values())
                _tell(notice)
                yield Update(notice, False, unknown)

    def forget_ended(self, before: float) -> Iterator[Notice]:
        """Forget the notices that ended before this time and have been delivered."""
        while self._ended and (self._ended[0].ended_at or 0) < before and self._ended[0].delivered:
            notice = self._ended.popleft()
            if self.notices.get(notice.incident.id) is notice:
                yield self.notices.pop(notice.incident.id)


def _is_routed_afresh(last: Stage, incident: GroupedIncident) -> bool:
    """Routes and silences go by the severity and the scope, so the person may not have heard at all."""
    return last.scope != incident.scope or (last.severity, incident.severity) == ("warning", "critical")


def _weigh(notice: Notice, records: list[Incident]) -> bool:
    """Bring the beliefs up to date, and return whether the lines are materially worse than is believed."""
    spread, poll = notice.spread, poll_seconds(notice.incident)
    worse_before, times, grade, came_back = spread.worse_at, [], Grade.NONE, False
    for record in records:
        earlier, notice.members[record.id] = notice.members.get(record.id), record
        belief = notice.beliefs[record.id].after(record, earlier) if earlier else UNTOLD
        notice.beliefs[record.id] = belief
        if (verdict := belief.judge(record)) is Verdict.NO_WORSE:
            notice.untold.pop(record.id, None)
            continue
        if earlier and record.id in notice.untold and _is_refresh(earlier, record):
            continue
        # A line that was flapping is known to be part of a cut only long after it lost its light.
        joins_dark = not earlier and record.kind == "dark"
        at = unix_seconds((joins_dark and record.dark_at) or record.updated_at)
        if spread.lines and abs(at - spread.told_at) < SAME_MOMENT_POLLS * poll:
            notice.beliefs[record.id] = belief.once_told(record)
            spread.lines, spread.worse_at = spread.lines + 1, max(spread.worse_at, at)
            spread.grade = max(spread.grade, trouble_of(record).grade)
        else:
            notice.untold[record.id] = None
            times.append(at)
            grade, came_back = max(grade, trouble_of(record).grade), came_back or verdict is Verdict.BACK
    if not times:
        return False

    first, last, pause = min(times), max(times), TOGETHER_POLLS * poll
    # Losses that grow together become critical hours apart, but outages that far apart are separate faults.
    is_another_fault = (came_back or grade == Grade.DARK) and abs(last - worse_before) > pause
    if is_another_fault or grade > spread.grade:
        notice.spread = Spread(grade, 0, first, first, last)
        return True
    spread.worse_at = last
    share_of_scope = MATERIAL_SHARE * (notice.incident.scope_lines or math.inf)
    are_many = len(notice.untold) >= min(spread.lines, share_of_scope)
    spreading_for = min(spread.told_at - spread.began_at, REPEAT_SECONDS)
    are_late = abs(last - spread.told_at) > max(spreading_for, pause)
    return are_many or are_late


def _is_refresh(earlier: Incident, record: Incident) -> bool:
    """A worker writes an open incident again now and then, although nothing has happened to its line."""
    before, now = trouble_of(earlier), trouble_of(record)
    return (now.grade, now.dark_at) == (
        before.grade,
        before.dark_at,
    ) and now.loss_db <= before.loss_db + NOISE_DB


def _tell(notice: Notice) -> dict[str, None]:
    """A notification covers every line as it now is. Returns the members that were untold."""
    untold, notice.untold = notice.untold, {}
    for identity in untold:
        notice.beliefs[identity] = notice.beliefs[identity].once_told(notice.members[identity])
    notice.spread.lines += len(untold)
    notice.spread.told_at = notice.spread.worse_at
    return untold
