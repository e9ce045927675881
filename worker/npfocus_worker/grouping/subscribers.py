"""Customers switch their terminals off, so a few of them without light are no reason to page anybody."""

import math
import re
from bisect import bisect_left, insort
from collections.abc import Iterable

from npfocus_worker.grouping.members import TOGETHER_POLLS, Member, poll_seconds, unix_seconds
from npfocus_worker.records.incident import GroupedIncident, Incident

# Fewer lines than this are never joined in a group, unless they are most of it.
LEAST_TOGETHER = 4


def is_out(record: Incident) -> bool:
    """Whether its line has no light or no value now. One that is flapping may have both."""
    return record.status == "open" and record.kind in ("dark", "no_data")


def may_be_off(incident: GroupedIncident, members: Iterable[Member], subscribers: re.Pattern[str]) -> bool:
    """Whether all that is wrong is outages of subscribers, which did not begin together as a group's do.

    A group that has no light left has failed, however far apart its outages began.
    After a cut, its lines' next outages open the cut's incident again. So a group must be judged too.
    """
    if incident.status == "resolved" and len(incident.line_ids) > 1:
        return False
    enough = LEAST_TOGETHER
    if incident.scope_lines:
        enough = min(enough, max(incident.scope_lines // 2 + 1, 2))
    pause, starts, out = TOGETHER_POLLS * poll_seconds(incident), list[float](), set[str]()
    for member in members:
        record = member.record
        if record.status != incident.status:
            continue
        if member.is_loss or record.cause == "stuck" or not subscribers.match(record.scope):
            return False
        insort(starts, start := unix_seconds(record.dark_at or record.began_at))
        near = starts[bisect_left(starts, start - pause) : bisect_left(starts, start + pause)]
        if any(last - first < pause for first, last in zip(near, near[enough - 1 :], strict=False)):
            return False
        if is_out(record):
            out.add(record.scope)
    return len(out) < max(incident.scope_lines or math.inf, LEAST_TOGETHER)
