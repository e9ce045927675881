"""One incident of one line, through all the episodes of its trouble.

    Trouble is  Episodes   The incident is
    present     any        of the trouble's own kind, or from the third episode `flapping` while they are alike
    absent      one        resolved, after a few readings
    absent      two        a `flapping` warning, for as long as another episode is to be expected
    absent      more       `flapping` with its worst loss, for as long

A resolved incident opens again if its trouble returns within the same spell.
"""

cimport cython
from libc.math cimport fabs

from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus_worker.lines.constants cimport CLEAR_READINGS, CLEAR_SECONDS, FLAPPING_EPISODES, REFRESH_READINGS, REPAIR_READINGS
from npfocus_worker.lines.stored cimport read_incident, read_time

import msgspec

from npfocus_worker.lines.incidents import resolved, updated

cdef tuple KIND_NAMES = (None, "degraded", "noisy", "flapping", "dark", "no_data", "out_of_range")


@cython.final
@cython.no_gc
cdef class Trouble:
    cdef bint take(self, Feed feed, Sign sign, double value, double seconds, double unit) except -1:
        """Take a reading, in which infinity is no light, and say whether the incident is to be written."""
        cdef Recurrence episodes = self.episodes
        self.trace.take(feed.last_ts, value)
        self.open_readings += 1
        episodes.seconds += seconds
        if not sign.kind:
            return self.take_clear(feed, sign.accepted, unit)
        if sign.kind == NOISY and self.kind == FLAPPING:
            # Short episodes look like noise, so noise is only a gap between them while another is to be expected.
            if episodes.present:
                episodes.end()
            if episodes.is_recurring():
                return False
        if not episodes.present:
            if self.kind == DARK and self.clear_readings >= REPAIR_READINGS and episodes.seconds >= CLEAR_SECONDS:
                # The light was back for too short a time to resolve the incident, but this is another outage.
                self.end("recovered", feed.last_ts)
            episodes.begin()
        self.latest, self.clear_readings = sign, 0
        self.worst_loss, self.was_critical = max(self.worst_loss, sign.loss), self.was_critical or sign.critical
        if sign.kind in (DEGRADED, DARK) and episodes.episodes >= FLAPPING_EPISODES and episodes.is_recurring():
            return self.show(feed, FLAPPING, self.worst_loss, self.was_critical, unit)
        return self.show(feed, sign.kind, sign.loss, sign.critical, unit)

    cdef bint take_clear(self, Feed feed, bint accepted, double unit) except -1:
        cdef Recurrence episodes = self.episodes
        if episodes.present:
            episodes.end()
            self.clear_since = feed.last_ts
        if not self.kind:
            return False
        self.clear_readings += 1
        if accepted:
            episodes.episodes = 0
        elif self.latest.kind != STUCK:
            if self.clear_readings < CLEAR_READINGS or episodes.seconds < CLEAR_SECONDS:
                return False
            if self.latest.kind != NOISY and episodes.is_recurring():
                return self.show(feed, FLAPPING, self.worst_loss, self.was_critical and episodes.episodes >= FLAPPING_EPISODES, unit)
        loss = self.latest.loss if accepted else self.worst_loss
        self.incident = resolved(self.incident, "accepted" if accepted else "recovered", self.clear_since, feed.last_ts, loss)
        self.kind = NOTHING
        return True

    cdef bint show(self, Feed feed, Kind kind, double loss, bint critical, double unit) except -1:
        """Bring the incident up to date, if a person would see a difference or its trace is due."""
        if not self.kind:
            self.open_readings = 0
        cdef bint early = self.open_readings in (CLEAR_READINGS, 4 * CLEAR_READINGS)
        cdef bint due = kind not in (DARK, STUCK) and (early or self.open_readings % REFRESH_READINGS == 0)
        if kind == self.kind and critical == self.critical and fabs(loss - self.written_loss) <= unit and not due:
            return False
        self.kind, self.written_loss, self.critical = kind, loss, critical
        self.incident = updated(
            self.incident, KIND_NAMES[kind], loss, critical, feed.last_ts, feed.poll_seconds(), feed.incident_rules,
            feed.limits.crossed() if kind == OUT_OF_RANGE else None,
        )
        return True

    cdef end(self, str resolution, int64_t ts):
        """Resolve the open incident whatever its trouble does, and return it."""
        self.incident, self.kind = resolved(self.incident, resolution, ts, ts), NOTHING
        return self.restated()

    cdef bint has_just_begun(self) noexcept:
        return self.kind in (DEGRADED, OUT_OF_RANGE) and self.episodes.episodes == 1 and self.open_readings < CLEAR_READINGS

    cdef bint is_over(self) noexcept:
        """Trouble from now on is a new incident."""
        return not self.kind and self.episodes.is_over()

    cdef restated(self):
        return msgspec.structs.replace(self.incident, trace=self.trace.shown())

    cdef int write(self, Writer out) except -1:
        out.nested(self.incident.to_json())
        self.trace.write(out)
        self.episodes.write(out)
        for count in (<int>self.kind, <int>self.latest.kind, self.critical, self.was_critical, self.open_readings, self.clear_readings):
            out.count(count)
        out.signed_count(self.clear_since)
        write_numbers(out, (self.latest.loss, self.written_loss, self.worst_loss))


cdef Trouble new_trouble(incident, Trace trace):
    cdef Trouble self = Trouble()
    self.incident, self.trace, self.episodes = incident, trace, Recurrence()
    return self


cdef Trouble read_trouble(Reader source):
    cdef Trouble self = new_trouble(read_incident(source), Trace([]))
    source.require(self.incident is not None)
    self.trace.read(source)
    self.episodes.read(source)
    self.kind, self.latest.kind = <Kind>source.count(OUT_OF_RANGE), <Kind>source.count(OUT_OF_RANGE)
    self.critical, self.was_critical = source.count(1), source.count(1)
    self.open_readings, self.clear_readings = source.count(2 ** 62), source.count(2 ** 62)
    self.clear_since = read_time(source, 0)
    self.latest.loss, self.written_loss, self.worst_loss = read_numbers(source, 3)
    return self
