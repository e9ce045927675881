"""How often a line is polled, and so how long a value may be waited for. Times are in milliseconds."""

cimport cython
from libc.math cimport fabs

from npfocus_worker.lines.constants cimport POLL_MEMORY, SLOWEST_POLL_MS
from npfocus_worker.lines.stored cimport read_length, read_time


@cython.no_gc
cdef class Polling:
    cdef void restart_at(self, int64_t ts, int64_t published_at) noexcept:
        """Wait for the next value from this time, and learn nothing from the time before it."""
        self.value_at, self.heard_at, self.is_missing = ts, published_at, False

    cdef void forget_interval(self) noexcept:
        self.polls = 0

    cdef double step_to(self, int64_t ts, int64_t published_at) noexcept:
        """The time since the last value. If only Kafka's clock makes that one poll, it is believed."""
        cdef double step = ts - self.value_at, by_kafka = published_at - self.heard_at
        if step != self.interval and self.heard_at and 2 * fabs(by_kafka - self.interval) < self.interval:
            return step if 2 * fabs(step - self.interval) < self.interval else by_kafka
        return step

    cdef bint was_silent(self, int64_t ts, int64_t published_at) noexcept:
        """Whether a value that comes now was overdue. It was not if only the line's clock has leapt."""
        if not self.is_overdue(self.step_to(ts, published_at)):
            return False
        return not published_at or published_at - min(self.heard_at, ts) >= self.longest_wait()

    cdef void take_value(self, int64_t ts, int64_t published_at) noexcept:
        cdef double weight, step = self.step_to(ts, published_at), usual_wait = self.usual_wait()
        cdef double by_kafka = published_at - self.heard_at if self.heard_at and self.polls else 0
        self.restart_at(ts, published_at)
        # Where Kafka's clock shows a pause and the line's own shows another, neither can be learnt from.
        cdef bint has_paused = by_kafka and by_kafka >= LIKE_STEPS * self.interval
        if step <= 0 or has_paused and fabs(step - by_kafka) > by_kafka / 4:
            return
        cdef bint slow = self.knows_interval() and step > usual_wait
        if slow and self.slow_step / LIKE_STEPS <= step <= self.slow_step * LIKE_STEPS:
            self.interval, self.deviation, self.slow_step = step, 0, 0
        else:
            self.slow_step = step if slow and step <= SLOWEST_POLL_MS else 0
            # An outage must not pass for the interval.
            step = min(step, 2 * usual_wait) if slow else step
        self.polls = min(self.polls + 1, POLL_MEMORY)
        if step != self.interval or self.deviation:
            weight = 1.0 / self.polls
            self.interval += weight * (step - self.interval)
            self.deviation += weight * (fabs(step - self.interval) - self.deviation)

    cdef double take_missing(self, int64_t ts) noexcept:
        """Take a reading without a value, and return how long a value has been waited for.

        It may come from a second collector whose clock is ahead, so its time is compared with its own kind.
        """
        if not self.is_missing or ts < self.missing_since:
            self.is_missing, self.missing_since = True, ts
        return min(<double>(ts - self.value_at), ts - self.missing_since + self.interval)

    cdef int write(self, Writer out) except -1:
        out.signed_count(self.value_at)
        out.signed_count(self.heard_at)
        out.count(self.polls)
        for length in (self.interval, self.deviation, self.slow_step):
            out.real(length)
        out.count(self.is_missing)
        if self.is_missing:
            out.signed_count(self.missing_since)

    cdef int read(self, Reader source) except -1:
        self.value_at, self.heard_at = read_time(source, 0), read_time(source, 0)
        self.polls = source.count(POLL_MEMORY)
        self.interval, self.deviation = read_length(source), read_length(source)
        self.slow_step, self.is_missing = read_length(source), source.count(1)
        if self.is_missing:
            self.missing_since = read_time(source, 0)
