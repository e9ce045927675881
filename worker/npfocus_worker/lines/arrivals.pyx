"""What a reading's time says about it: that it is the next one, a copy of the last, or late."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isnan

from npfocus_worker.lines.constants cimport LIKE_STEPS, POLLS_LEARNT
from npfocus_worker.lines.stored cimport read_time

from npfocus_worker.records.reading import MAX_TS, MIN_TS

cdef enum:
    # A sample may be delivered this many times more, and still counts once. Further copies count, since some devices
    # stamp every reading with the time of the last change.
    COPIES_IGNORED = 2
    # Late readings are held. If this many come in a row with their times running forwards, the line's clock has been
    # set back, and they are taken after all.
    SET_BACK_READINGS = 24
    CERTAIN_SET_BACK_READINGS = 3  # This many will do where no backlog could explain them.
    POLL_MEMORY = 32  # The polling interval is a mean over about this many steps.

cdef double SLOWEST_POLL_MS = 7_200_000  # A longer step is never taken for a slower polling interval.


@cython.final
@cython.no_gc
cdef class Arrivals:
    cdef void start(self, int64_t ts) noexcept:
        self.clock = self.previous_clock = self.value_at = ts
        self.last_value, self.repeats, self.copies = NAN, 0, 0

    cdef bint is_copy(self, int64_t ts, double value) noexcept:
        """Take a reading that is not late, and say whether it is to be ignored as a copy."""
        if ts > self.clock:
            self.previous_clock, self.clock, self.repeats, self.copies, self.last_value = self.clock, ts, 0, 0, value
            if self.held is not None:
                self.held = None
            return False
        if isnan(value):
            return False
        self.copies = min(self.copies + 1, COPIES_IGNORED + 1) if value == self.last_value else 0
        self.last_value, self.repeats = value, self.repeats + 1
        return 0 < self.copies <= COPIES_IGNORED

    cdef bint is_stuck(self) noexcept:
        """Whether the line goes on reporting while its clock stands still."""
        return self.repeats > COPIES_IGNORED + 1

    cdef list hold(self, int64_t ts, double value, int64_t expire_ms):
        """Hold a late reading. If the clock has proved to be set back, return all those held, to be taken in order."""
        if self.held is None or ts < self.held[-1][0]:
            self.held = []
        self.held.append((ts, value))
        cdef int64_t first = self.held[0][0]
        # One reading was stamped ahead if the times go on from where they were before it.
        cdef bint one_was_ahead = 0 <= first - self.previous_clock <= 3 * self.interval
        cdef bint certain = one_was_ahead or self.clock - ts > expire_ms
        if len(self.held) < (CERTAIN_SET_BACK_READINGS if certain else SET_BACK_READINGS):
            return None
        held, self.held = self.held, None
        self.start(first)
        return held

    cdef void take_value(self, int64_t ts) noexcept:
        cdef double weight, step = ts - self.value_at
        if step <= 0:
            return
        cdef double usual_wait = self.usual_wait()
        cdef bint slow = self.polls >= POLLS_LEARNT and step > usual_wait
        if slow and self.slow_step / LIKE_STEPS <= step <= self.slow_step * LIKE_STEPS:
            self.interval, self.deviation, self.slow_step = step, 0, 0
        else:
            self.slow_step = step if slow and step <= SLOWEST_POLL_MS else 0
            # An outage must not pass for the interval.
            step = min(step, 2 * usual_wait) if slow else step
        self.value_at, self.polls = ts, min(self.polls + 1, POLL_MEMORY)
        if step != self.interval or self.deviation:
            weight = 1.0 / self.polls
            self.interval += weight * (step - self.interval)
            self.deviation += weight * (fabs(step - self.interval) - self.deviation)

    cdef int write(self, Writer out) except -1:
        out.signed_count(self.clock)
        out.signed_count(self.previous_clock - self.clock)
        out.signed_count(self.value_at - self.clock)
        for count in (self.repeats, self.copies, self.polls):
            out.count(count)
        for value in (self.last_value, self.interval, self.deviation, self.slow_step):
            out.real(value)
        out.count(len(self.held or ()))
        for ts, value in self.held or ():
            out.signed_count(ts - self.clock)
            out.real(value)

    cdef int read(self, Reader source) except -1:
        self.clock = read_time(source, 0)
        self.previous_clock, self.value_at = read_time(source, self.clock), read_time(source, self.clock)
        self.repeats, self.copies = source.count(2 ** 62), source.count(COPIES_IGNORED + 1)
        self.polls = source.count(POLL_MEMORY)
        self.last_value, self.interval, self.deviation = source.real(), source.real(), source.real()
        self.slow_step = source.real() if source.version > 2 else 0
        for length in (self.interval, self.deviation, self.slow_step):
            source.require(0 <= length <= MAX_TS - MIN_TS)
        self.held = [(read_time(source, self.clock), source.real()) for _ in range(source.count(SET_BACK_READINGS))] or None
        source.require(all([value > -INFINITY for _, value in self.held or ()]))
