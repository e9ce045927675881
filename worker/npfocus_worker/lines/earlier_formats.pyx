"""Opens what versions 1 to 3 of format L held. An incident keeps its id, its loss and its trace."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from npfocus.monitor.constants cimport DAY
from npfocus.monitor.watch cimport RECENT, single
from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.condition cimport OUTAGE, SIGNAL, TROUBLES, Condition
from npfocus_worker.lines.constants cimport COPIES_IGNORED, GAIN_ACCEPTED_DAYS, POLL_MEMORY, REPAIR_READINGS
from npfocus_worker.lines.light cimport MANY_READINGS
from npfocus_worker.lines.loss cimport GAIN, LOSS, NEW, Loss
from npfocus_worker.lines.port cimport STARTING, Power
from npfocus_worker.lines.stored cimport read_incident, read_length, read_time, read_values
from npfocus_worker.lines.trace cimport Trace
from npfocus_worker.lines.trouble cimport DARK, DEGRADED, FLAPPING, NOISY, Kind, Trouble, new_trouble

from npfocus_worker.records.reading import MIN_TS


cdef int read_earlier_arrivals(LineState line, Reader source) except -1:
    """The late readings that these versions held are dropped. They had changed nothing yet."""
    cdef Arrivals arrivals = line.arrivals
    clock = read_time(source, line.last_ts if source.version == 1 else 0)
    arrivals.start(clock, 0)
    arrivals.has_started = line.readings > 0
    if source.version == 1:
        return 0
    read_time(source, clock)
    arrivals.value_at = read_time(source, clock)
    # A missing value used to move the line's time on.
    arrivals.stamp = arrivals.before_leap = min(clock, arrivals.value_at)
    arrivals.repeats, arrivals.copies = source.count(2 ** 61), source.count(COPIES_IGNORED + 1)
    arrivals.polls, arrivals.last_value = source.count(POLL_MEMORY), source.real()
    arrivals.interval, arrivals.deviation = read_length(source), read_length(source)
    arrivals.slow_step = read_length(source) if source.version > 2 else 0
    for _ in range(source.count(24)):
        read_time(source, clock)
        source.real()


cdef int finish_version_1(LineState line, Reader source) except -1:
    """Version 1 had no polling interval, so it is taken from the readings that the monitor has kept."""
    cdef int ago, kept = min(line.timeline.count, line.monitor.watch.count, RECENT)
    for ago in range(kept, 0, -1):
        ts = line.locate(ago)[0]
        if ago < kept:
            line.arrivals.take_value(ts, 0)
        line.arrivals.restart_at(ts, 0)
    line.arrivals.restart_at(line.last_ts, 0)
    recall_light(line, 0 if line.dark else REPAIR_READINGS)


cdef int finish_version_2(LineState line, Reader source) except -1:
    """Version 2 kept a second estimate of the level and the noise, which is not needed."""
    read_values(source, 5)
    source.count(128)
    source.count(256)
    has_no_data = source.count(1)
    line.find_model()
    recall_light(line, 0 if line.dark else REPAIR_READINGS)
    if source.count(1):
        read_condition_2(line, source)
    recall_no_data(line, has_no_data)


cdef int finish_version_3(LineState line, Reader source) except -1:
    has_no_data = source.count(1)
    line.light.read(source)
    line.condition.loss.read(source)
    count_lit_readings(line, source.count(REPAIR_READINGS))
    line.condition.read_troubles(source)
    line.read_model(source)
    line.limits.read(source)
    line.condition.loss.accepted_at = source.count(2 ** 62)
    line.port.power = <Power>source.count(STARTING)
    if line.port.power == STARTING:
        line.port.on_since = read_time(source, 0)
    recall_no_data(line, has_no_data)


cdef int recall_levels(LineState line, daily_levels) except -1:
    """Give the line a reference, from its daily levels since it was last accepted or learnt afresh."""
    cdef Loss loss = line.condition.loss
    if (level := line.level()) is not None:
        least = level if loss.state == NEW else min(level, loss.normal)
        line.port.least = line.port.last_light = single(least)
    if line.readings:
        # The reference will rest on the daily levels, however much older the line is.
        age = min(line.readings * line.arrivals.interval, 1000 * DAY * max(len(daily_levels), 1))
        line.known_since = MIN_TS if loss.accepted_at else max(line.last_ts - round(age), MIN_TS)
    if line.model is None or loss.state == NEW:
        return 0
    cdef double seconds = (line.model.count - loss.accepted_at) * line.arrivals.interval / 1000
    # The day on which it was accepted is partly from before, and so is left out.
    cdef list levels = [level for level in daily_levels if level < INFINITY]
    levels = levels[max(len(levels) - int(seconds / DAY), 0):]
    if levels:
        loss.reference.recall(levels, line.unit())
    # A loss that is open may be older than all those days.
    if not levels or loss.state == LOSS and min(levels) > loss.normal + line.unit():
        loss.reference.recall([loss.normal], line.unit())
        loss.reference.age = max(seconds, 0)


cdef int recall_light(LineState line, int lit_readings) except -1:
    line.light.dark, line.light.seen = line.dark, line.monitor.watch.count > 0 or len(line.former_level) > 0
    count_lit_readings(line, lit_readings)


cdef void count_lit_readings(LineState line, int64_t count) noexcept:
    line.light.lit_readings = count if count < REPAIR_READINGS else MANY_READINGS


cdef int recall_no_data(LineState line, bint is_open) except -1:
    if is_open and line.incident_rules is not None:
        line.no_data = line.no_data_incident(None)


cdef int read_condition_2(LineState line, Reader source) except -1:
    cdef Condition condition = line.condition
    cdef Loss loss = condition.loss
    cdef Trace trace = Trace([])
    former_level, wander, *_, tolerance, loss_db, peak, _, _, _ = read_values(source, 14)
    _, _, lossy, *_ = counts(source, 7)
    trace.read(source)
    lit_for, _, open_for, troubled_for, clear_for, _, longest_gap, episodes = counts(source, 8)
    cdef Kind kind = <Kind>source.count(DARK)
    dark, noisy, went_dark, _ = counts(source, 4)
    _, clear_since, steady_since = [read_time(source, 0) for _ in range(3)]
    worst_loss, written_loss, _ = read_values(source, 3)
    incident = read_incident(source)
    source.require(incident is not None or not kind)

    count_lit_readings(line, lit_for)
    if lossy or loss_db < -tolerance - wander / 2:
        has_level = line.model is not None and line.model.window is None
        level = line.model.level.value if has_level else former_level + loss_db
        loss.state, loss.normal, loss.peak = LOSS if lossy else GAIN, level - loss_db, fabs(peak)
        loss.steady_level, loss.steady_seconds = level, max(line.last_ts - steady_since, 0) / 1000.0
        loss.normal_seconds, loss.db = GAIN_ACCEPTED_DAYS * DAY, loss_db if lossy else 0
    if incident is None:
        return 0

    cdef Trouble trouble = new_trouble(incident, trace)
    cdef double seconds = line.arrivals.interval / 1000
    cdef bint outage = incident.kind == "dark" or went_dark and incident.kind == "flapping"
    trouble.kind, trouble.open_readings, trouble.clear_since = kind, open_for, clear_since
    trouble.latest.kind = DARK if outage else NOISY if incident.kind == "noisy" else DEGRADED
    trouble.critical = trouble.was_critical = incident.severity == "critical"
    trouble.written_loss, trouble.worst_loss = written_loss, 0 if outage else worst_loss
    trouble.latest.loss = loss.db
    trouble.returns.present = dark if outage else lossy or noisy
    trouble.returns.episodes, trouble.returns.longest_gap = max(episodes, 1), longest_gap * seconds
    trouble.returns.seconds = (troubled_for if trouble.returns.present else clear_for) * seconds
    if kind == FLAPPING:
        # Version 2 did not keep how long trouble lasted, and took up to two gaps for flapping.
        trouble.returns.longest_episode = 2 * trouble.returns.longest_gap
    loss.critical = lossy and trouble.critical and not outage
    condition.troubles = [None] * TROUBLES
    condition.troubles[OUTAGE if outage else SIGNAL] = trouble
    trouble.adopt_episode()


cdef list counts(Reader source, int count):
    return [source.count(2 ** 62) for _ in range(count)]
