from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.constants cimport GAP_POLLS
from npfocus_worker.lines.constants cimport LIKE_STEPS, OVERDUE_DEVIATIONS, POLLS_LEARNT


cdef class Polling:
    cdef int64_t value_at  # The time of the last reading that had a value,
    cdef int64_t heard_at  # and that of its Kafka record, or 0.
    cdef int polls  # How many steps between such times have been seen, up to POLL_MEMORY.
    cdef double interval, deviation  # Their mean, and their mean distance from it.
    cdef double slow_step  # The last step, if it was overdue but might be a new interval. Otherwise it is 0.
    cdef bint is_missing  # The last reading had no value,
    cdef int64_t missing_since  # and the first of that run had this time.

    cdef void restart_at(self, int64_t ts, int64_t published_at) noexcept
    cdef void forget_interval(self) noexcept
    cdef double step_to(self, int64_t ts, int64_t published_at) noexcept
    cdef bint was_silent(self, int64_t ts, int64_t published_at) noexcept
    cdef void take_value(self, int64_t ts, int64_t published_at) noexcept
    cdef double take_missing(self, int64_t ts) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline double usual_wait(self) noexcept:
        return GAP_POLLS * self.interval + OVERDUE_DEVIATIONS * self.deviation

    cdef inline double longest_wait(self) noexcept:
        return max(self.usual_wait(), LIKE_STEPS * self.slow_step)

    cdef inline bint knows_interval(self) noexcept:
        return self.polls >= POLLS_LEARNT

    cdef inline bint is_overdue(self, double waited) noexcept:
        return self.polls >= POLLS_LEARNT and waited > self.longest_wait()
