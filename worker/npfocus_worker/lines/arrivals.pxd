from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.constants cimport GAP_POLLS
from npfocus_worker.lines.constants cimport LIKE_STEPS, OVERDUE_DEVIATIONS, POLLS_LEARNT


cdef class Arrivals:
    cdef int64_t clock  # The latest time that is believed.
    cdef int64_t previous_clock  # The one before it.
    cdef int64_t repeats  # How many more readings have carried that latest time.
    cdef double last_value  # The last value with that time, or NaN.
    cdef int copies  # How many times it has come again.
    cdef list held  # The (time, value) of the latest late readings, or None.

    cdef int64_t value_at  # The time of the last reading that had a value.
    cdef int polls  # How many steps between such times have been seen, up to POLL_MEMORY.
    cdef double interval, deviation  # Their mean, and their mean distance from it.
    cdef double slow_step  # The last step, if it was overdue but might be a new interval. Otherwise it is 0.

    cdef void start(self, int64_t ts) noexcept
    cdef bint is_copy(self, int64_t ts, double value) noexcept
    cdef bint is_stuck(self) noexcept
    cdef list hold(self, int64_t ts, double value, int64_t expire_ms)
    cdef void take_value(self, int64_t ts) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline double usual_wait(self) noexcept:
        return GAP_POLLS * self.interval + OVERDUE_DEVIATIONS * self.deviation

    cdef inline double longest_wait(self) noexcept:
        return max(self.usual_wait(), LIKE_STEPS * self.slow_step)

    cdef inline bint knows_interval(self) noexcept:
        return self.polls >= POLLS_LEARNT

    cdef inline bint is_overdue(self, int64_t ts) noexcept:
        return self.polls >= POLLS_LEARNT and ts - self.value_at > self.longest_wait()
