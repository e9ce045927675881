"""A line takes over what was learnt of it elsewhere: in its history, or under the id that it used to have.

    The line is               It takes
    new, or in its probation  the whole model, to which its next readings are like any after a pause
    past its probation        the habits and the reference, and keeps its own level

Either way, a loss that it has now is found by its next readings, and nothing is raised for the past.
"""

from npfocus.monitor.constants cimport DAY
from npfocus_worker.lines.commands cimport retire
from npfocus_worker.lines.condition cimport TROUBLES
from npfocus_worker.lines.constants cimport RENAME_DAYS
from npfocus_worker.lines.trouble cimport Trouble

from npfocus_worker.lines.incidents import renamed


cdef tuple warm(LineState line, LineState earlier, int64_t ts):
    """History teaches only a line that began after it, so doing this again changes nothing."""
    if earlier.model is None or earlier.known_since >= line.known_since:
        return ()
    earlier.model.forget_noise()
    cdef bint is_recent = line.last_ts - line.known_since < 1000 * line.accept_seconds
    # A port that was dark when its history ended is an unused one, until it has light.
    learn(line, earlier, is_recent, earlier.light.seen and not earlier.light.dark, ts)
    return ()


cdef tuple rename_from(LineState line, LineState earlier, int64_t ts):
    """It also takes its old id's open incidents. One of its own of the same sort is part of that."""
    cdef Trouble trouble, own
    cdef tuple ended = ()
    if not line.arrivals.has_started:
        line.port, line.light, line.dark = earlier.port, earlier.light, earlier.dark
    if not line.limits.is_out_of_range():
        line.limits = earlier.limits
    if earlier.model is not None:
        learn(line, earlier, True, earlier.light.seen, ts)
    ts = max(ts, line.last_ts)
    for which, trouble in enumerate(earlier.condition.troubles or ()):
        if trouble is None or not trouble.kind:
            continue
        trouble.incident = renamed(trouble.incident, line.line_id, ts)
        line.condition.troubles = line.condition.troubles or [None] * TROUBLES
        own = line.condition.troubles[which]
        if own is not None and own.incident.id == trouble.incident.id:
            continue
        if own is not None and own.kind:
            ended += (own.end("merged", ts),)
        line.condition.troubles[which] = trouble
    return line.records_after(ended)


cdef tuple rename_to(LineState line, LineState handed, int64_t ts):
    """The old id retires. What its successor was `handed` goes on there, and anything else ends here."""
    cdef Trouble trouble
    ts = max(ts, line.last_ts)
    cdef tuple records = line.end_silence("retired", ts, 0)
    moved = {each.episode.id for each in handed.condition.open_incidents()}
    others = [
        trouble.end("retired", ts)
        for trouble in line.condition.troubles or ()
        if trouble is not None and trouble.kind and trouble.incident.episode.id not in moved
    ]
    if others:
        records += line.records_after(others)
    records += line.end_incidents("renamed", ts)
    retire(line)
    line.may_leave_until = ts + <int64_t>(1000 * DAY * RENAME_DAYS)
    return records


cdef int learn(LineState line, LineState earlier, bint is_recent, bint had_light, int64_t ts) except -1:
    cdef bint is_new = line.model is None or line.model.window is not None
    cdef bint knows_more = line.model is None or earlier.model.count > line.model.count
    if is_new and (knows_more or earlier.model.window is None):
        line.monitor, line.model, line.timeline = earlier.monitor, earlier.model, earlier.timeline
        line.condition.loss, line.former_level = earlier.condition.loss, earlier.former_level
        line.since_expiry = 0
        line.light.take_earlier(had_light)
        line.follow(line.rules)
    else:
        if not is_new and earlier.model.window is None:
            line.model.take_habits(earlier.model)
        line.condition.loss.take_earlier(earlier.condition.loss, line.model, is_recent)
    line.known_since = min(line.known_since, earlier.known_since)
    if not line.arrivals.has_started:
        line.last_ts = ts
