"""What an operator may tell a line: to accept its level, to be learnt afresh, or to retire."""

from npfocus._monitor cimport Monitor
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.expiry cimport forget_all_levels
from npfocus_worker.lines.port cimport ON

from npfocus_worker.records.reading import MIN_TS

cdef dict RESOLUTIONS = {"accept": "accepted", "reset": "reset", "retire": "retired"}


cdef tuple obey(LineState line, str command, int64_t ts):
    """A command holds from its place among the readings, and its time only dates what it ends."""
    if command == "store" or not (line.readings or line.missing or line.light.seen):
        return ()
    ts = max(ts, line.last_ts)
    cdef bint is_silent = line.no_data is not None or line.arrivals.was_silent(ts, 0)
    cdef bint is_absent = line.port.power == ON and (is_silent or line.light.dark)
    records = line.end_incidents(RESOLUTIONS[command], ts)
    if command == "retire":
        retire(line)
    elif command == "reset" or is_absent or line.port.power != ON:
        reset(line)
        if is_absent:
            line.light.forget()
    elif line.model is not None:
        accept(line)
    return records


cdef int retire(LineState line) except -1:
    line.set_up(line.line_id, line.rules)
    line.monitor = Monitor(line.rules.schedule.base)


cdef int reset(LineState line) except -1:
    line.former_level, line.since_expiry = (), 0
    line.limits.restart()
    forget_all_levels(line)


cdef int accept(LineState line) except -1:
    """The line keeps what it has learnt, unless what is accepted is how its readings vary."""
    cdef AdaptiveWatch model = line.model
    line.limits.waive(model.ago(0))
    line.port.forget_levels()
    line.known_since = MIN_TS
    if model.window is None and (model.noise.noisy or model.is_stuck()):
        line.restart_model()
        line.condition.loss.forget_level()
        line.since_expiry = 0
    elif model.window is None:
        model.accept_level()
    line.condition.loss.accept(line.model, line.critical_db)
