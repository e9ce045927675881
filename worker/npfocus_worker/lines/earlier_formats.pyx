"""Opens a condition that was stored in version 2 of format L. Its incident keeps its id, its loss and its trace."""

from libc.math cimport fabs

from npfocus.monitor.constants cimport DAY
from npfocus_worker.lines.condition cimport OUTAGE, SIGNAL, TROUBLES
from npfocus_worker.lines.constants cimport GAIN_ACCEPTED_DAYS
from npfocus_worker.lines.loss cimport GAIN, LOSS, Loss
from npfocus_worker.lines.stored cimport read_incident, read_time, read_values
from npfocus_worker.lines.trace cimport Trace
from npfocus_worker.lines.trouble cimport DARK, DEGRADED, FLAPPING, NOISY, Kind, Trouble, new_trouble


cdef Condition read_condition_2(Reader source, Feed feed):
    cdef Condition condition = Condition()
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

    condition.lit_readings = min(lit_for, 3)
    if lossy or loss_db < -tolerance - wander / 2:
        level = former_level + loss_db if feed.model is None or feed.model.window is not None else feed.model.level.value
        loss.state, loss.normal, loss.peak = LOSS if lossy else GAIN, level - loss_db, fabs(peak)
        loss.steady_level, loss.steady_seconds = level, max(feed.last_ts - steady_since, 0) / 1000.0
        loss.normal_seconds, loss.db = GAIN_ACCEPTED_DAYS * DAY, loss_db if lossy else 0
    if incident is None:
        return condition

    cdef Trouble trouble = new_trouble(incident, trace)
    cdef double seconds = feed.arrivals.interval / 1000
    cdef bint outage = incident.kind == "dark" or went_dark and incident.kind == "flapping"
    trouble.kind, trouble.open_readings, trouble.clear_since = kind, open_for, clear_since
    trouble.latest.kind = DARK if outage else NOISY if incident.kind == "noisy" else DEGRADED
    trouble.critical = trouble.was_critical = incident.severity == "critical"
    trouble.written_loss, trouble.worst_loss, trouble.latest.loss = written_loss, 0 if outage else worst_loss, loss.db
    trouble.episodes.present = dark if outage else lossy or noisy
    trouble.episodes.episodes, trouble.episodes.longest_gap = max(episodes, 1), longest_gap * seconds
    trouble.episodes.seconds = (troubled_for if trouble.episodes.present else clear_for) * seconds
    if kind == FLAPPING:
        # Version 2 did not keep the episodes' lengths, and took one for flapping if it was no longer than two gaps.
        trouble.episodes.longest_episode = 2 * trouble.episodes.longest_gap
    loss.critical = lossy and trouble.critical and not outage
    condition.troubles = [None] * TROUBLES
    condition.troubles[OUTAGE if outage else SIGNAL] = trouble
    return condition


cdef list counts(Reader source, int count):
    return [source.count(2 ** 62) for _ in range(count)]
