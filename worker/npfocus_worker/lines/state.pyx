"""All that a line holds, and its incidents taken together: those of its condition, and `no_data`."""

cimport cython

from npfocus_worker.lines.port cimport SWITCHED_OFF
from npfocus_worker.lines.trace cimport Trace
from npfocus_worker.lines.trouble cimport Trouble

from npfocus_worker.lines.incidents import records_of, resolved
from npfocus_worker.lines.silence import Gap, Silence


@cython.no_gc
cdef class LineState(Feed):
    cdef int set_up(self, str line_id, rules) except -1:
        Feed.set_up(self, line_id, rules)
        self.condition, self.no_data, self.since_expiry, self.may_leave_until = Condition(), None, 0, 0

    def open_incidents(self):
        """The line's open incidents as they stand. The last is the one that describes it best."""
        return self.records_after(())

    cpdef tuple records_after(self, ended):
        """The records to write once these incidents have resolved, or any other has changed."""
        if self.incident_rules is None:
            return ()
        silent = () if self.no_data is None else (self.no_data,)
        return records_of(ended, self.condition.open_incidents() + silent)

    cdef tuple end_incidents(self, str resolution, int64_t ts):
        """Resolve the incidents, and return the records to write."""
        found = self.end_silence(resolution, ts, 0)
        ended = self.condition.end_incidents(resolution, ts)
        return found + self.records_after(ended) if ended else found

    @property
    def silence(self):
        """The silence that would call for `open_no_data` if it went on. It is None if none can."""
        return self.current_silence() if self.can_fall_silent() and not self.has_clock_stopped else None

    @property
    def has_clock_stopped(self):
        """Whether there is no telling when the line last reported."""
        return not self.arrivals.heard_at and self.arrivals.has_clock_stopped()

    cdef bint can_fall_silent(self) except -1:
        """A line that is dark stays so when it stops reporting."""
        if self.incident_rules is None or self.no_data is not None or self.port.power == SWITCHED_OFF:
            return False
        if self.light.dark and self.condition.unconfirmed_outage() is None:
            return False
        if self.may_leave_until and self.arrivals.value_at < self.may_leave_until and not self.light.dark:
            return False
        return self.arrivals.knows_interval() and self.light.seen

    cdef current_silence(self):
        since, wait = self.arrivals.value_at, int(self.arrivals.longest_wait())
        return Silence(since, since + wait, round(self.arrivals.interval), self.arrivals.heard_at)

    cdef no_data_incident(self, cause):
        trace = Trace(self.latest_readings(0)).shown()
        return self.current_silence().incident(self.line_id, self.level(), trace, self.incident_rules, cause)

    cpdef tuple open_no_data(self):
        """Act on `silence`, and return the records to write."""
        if self.light.dark:
            return self.confirm_outage(self.current_silence().due)
        self.no_data = self.no_data_incident(None)
        return self.records_after(())

    cdef tuple confirm_outage(self, int64_t ts):
        cdef Trouble outage = self.condition.unconfirmed_outage()
        if outage is None:
            return ()
        outage.confirm(self, ts)
        return self.records_after(())

    cdef tuple blame_clock(self):
        """Readings come, and their times make them unusable."""
        cdef bint is_in_use = self.port.power != SWITCHED_OFF and (self.light.seen or not self.readings)
        if self.incident_rules is None or not is_in_use or self.no_data is not None and self.no_data.cause:
            return ()
        self.no_data = self.no_data_incident("clock")
        return self.records_after(())

    cdef tuple end_silence(self, str resolution, int64_t ts, int64_t published_at):
        """A silence that was not noticed while it lasted is a Gap, which counts if other lines carried on."""
        if self.no_data is not None:
            ended, self.no_data = resolved(self.no_data, resolution, ts, ts), None
            return self.records_after((ended,))
        if not self.arrivals.was_silent(ts, published_at) or not self.can_fall_silent():
            return ()
        if self.light.dark:
            return self.open_no_data()
        incident = resolved(self.no_data_incident(None), resolution, ts, ts)
        return (Gap(self.current_silence(), min(ts, published_at or ts), incident, published_at),)
