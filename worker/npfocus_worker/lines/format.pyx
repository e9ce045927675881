"""A line's stored state, which is format L. `earlier_formats` opens what earlier versions held otherwise."""

from libc.math cimport NAN, isnan

from npfocus._blob cimport Reader, Writer
from npfocus._monitor cimport read_monitor
from npfocus.monitor.constants cimport SLOT
from npfocus_worker.lines.earlier_formats cimport (
    finish_version_1, finish_version_2, finish_version_3, read_earlier_arrivals, recall_levels
)
from npfocus_worker.lines.expiry cimport note_expiry
from npfocus_worker.lines.stored cimport read_incident, read_time, read_values

cdef int FORMAT_VERSION = 4
cdef tuple ALERT_KINDS = ("change", "signal_lost", "signal_restored")


cdef bytes write_line(LineState line):
    cdef Writer out = Writer(b"L", FORMAT_VERSION)
    out.nested(line.monitor.to_bytes())
    line.timeline.write(out)
    out.count(line.readings)
    out.count(line.missing)
    out.signed_count(line.last_ts)
    line.arrivals.write(out)
    out.count(line.dark)
    out.count(ALERT_KINDS.index(line.last_alert[0]) + 1 if line.last_alert else 0)
    if line.last_alert:
        out.count(line.last_alert[1])
        out.signed_count(line.last_alert[2])
        out.real(NAN if line.last_alert[3] is None else line.last_alert[3])
    out.count(len(line.former_level))
    for value in line.former_level:
        out.real(value)
    out.count(line.since_expiry)
    out.nested(b"" if line.no_data is None else line.no_data.to_json())
    line.light.write(out)
    line.condition.write(out)
    cdef bint is_separate = line.model is not None and line.model is not line.monitor.watch
    out.count(is_separate)
    if is_separate:
        line.model.write(out)
    line.limits.write(out)
    line.port.write(out)
    out.signed_count(line.known_since)
    out.signed_count(line.may_leave_until)
    return out.finish()


cdef int read_line(LineState line, blob, daily_levels) except -1:
    """Fill in a line that has only been set up.

    Versions before 4 take their reference from `daily_levels`.
    """
    cdef Reader source = Reader(blob, b"L", FORMAT_VERSION, "line")
    read_feed(line, source)
    if source.version == 1:
        finish_version_1(line, source)
        read_line_before_jump(line, source)
    elif source.version == 2:
        finish_version_2(line, source)
    elif source.version == 3:
        finish_version_3(line, source)
    else:
        line.no_data = read_incident(source)
        line.light.read(source)
        line.condition.loss.read(source)
        line.condition.read_troubles(source)
        line.read_model(source)
        line.limits.read(source)
        line.port.read(source)
        line.known_since, line.may_leave_until = read_time(source, 0), source.signed_count()
    if source.version < 4:
        recall_levels(line, daily_levels)
    source.finish()


cdef int read_feed(LineState line, Reader source) except -1:
    monitor = source.nested()
    line.timeline.read(source)
    line.readings, line.missing = source.count(2 ** 62), source.count(2 ** 62)
    line.last_ts = read_time(source, 0)
    if source.version < 4:
        read_earlier_arrivals(line, source)
    else:
        line.arrivals.read(source)
    line.monitor = read_monitor(monitor, line.arrivals.interval / 1000 or SLOT)
    line.dark = source.count(1)
    if kind := source.count(len(ALERT_KINDS)):
        reading, ts, shift = source.count(2 ** 62), read_time(source, 0), source.real()
        line.last_alert = ALERT_KINDS[kind - 1], reading, ts, None if isnan(shift) else shift
    line.former_level = tuple(read_values(source, source.count(1)))
    if source.version > 1:
        line.since_expiry = source.count(2 if line.timeline.count else 1)
        source.require(line.former_level or not line.since_expiry)


cdef int read_line_before_jump(LineState line, Reader source) except -1:
    """Read what version 1 also held for 64 readings after a line's clock jumped.

    That was the line as it had been, and the readings since.
    """
    cdef LineState earlier = LineState()
    if since_jump := source.count(64):
        earlier.set_up(line.line_id, line.rules)
        read_line(earlier, source.nested(), ())
        note_expiry(earlier)
        line.former_level = line.former_level or earlier.former_level
        line.light.seen |= len(line.former_level) > 0
        read_time(source, 0)
        for _ in range(since_jump):
            read_time(source, 0)
            source.real()
