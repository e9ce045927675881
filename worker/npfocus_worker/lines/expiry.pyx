"""A line that returns at another level after a long silence is a new line under an old id.

One that returns at its old level may only have had its clock moved, and is the line that it was.
"""

from libc.math cimport fabs

from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.constants cimport COPIES_IGNORED

from statistics import median

from npfocus_worker.lines.incidents import resolved
from npfocus_worker.records.reading import MIN_TS


cdef bint is_expired(LineState line, int64_t ts, int64_t published_at) noexcept:
    """Whether no reading at all came for the expiry time, between the last value and this one."""
    cdef Arrivals arrivals = line.arrivals
    if ts - arrivals.value_at <= line.expire_ms or arrivals.previous_repeats > COPIES_IGNORED:
        return False
    cdef int64_t before_missing = arrivals.missing_since - arrivals.value_at if arrivals.is_missing else 0
    return min(arrivals.step_to(ts, published_at), max(before_missing, ts - line.last_ts)) > line.expire_ms


cdef int note_expiry(LineState line) except -1:
    if not line.since_expiry and (baseline := line.monitor.baseline):
        line.former_level = (median(baseline),)
    line.since_expiry = len(line.former_level)


cdef int take_after_expiry(LineState line, double value) except -1:
    """Start afresh if the first two readings with light are both away from the old level."""
    if fabs(value - line.former_level[0]) <= 2 * line.monitor.profile.tolerance:
        line.since_expiry = 0
    elif line.since_expiry == 1:
        line.since_expiry = 2
    else:
        ts, first = line.locate(1)[0], line.monitor.watch.ago(0)
        forget_all_levels(line)
        line.watch(ts, first)
        line.readings, line.missing, line.since_expiry, line.last_alert = 2, 0, 0, None


cdef tuple expire(LineState line):
    """Forget all but that the line had light, its last level and its reference. Returns its last records."""
    cdef int64_t ts = max(line.last_ts, line.arrivals.value_at) + line.expire_ms
    ended = line.condition.end_incidents("expired", ts)
    if line.no_data is not None:
        ended, line.no_data = ended + (resolved(line.no_data, "expired", ts, ts),), None
    line.arrivals.forget_interval()
    line.limits.restart()
    note_expiry(line)
    forget_habits(line)
    return line.records_after(ended)


cdef int forget_habits(LineState line) except -1:
    line.restart_monitor()
    line.condition.loss.forget_level()
    line.since_expiry = min(line.since_expiry, 1)


cdef int forget_all_levels(LineState line) except -1:
    forget_habits(line)
    line.condition.loss.reference.forget()
    line.port.forget_levels()
    line.known_since = MIN_TS
