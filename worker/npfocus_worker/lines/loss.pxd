from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.reference cimport Reference

cdef enum State:
    NEW  # The model is in its probation, and has no level yet.
    NORMAL
    LOSS
    GAIN


cdef class Loss:
    cdef Reference reference
    cdef State state
    cdef double normal  # The line's recent level. It follows the model's level while the state is NORMAL.
    cdef double normal_seconds  # How long that has been the normal one.
    cdef double peak  # The furthest that the level has been from it since.
    cdef double steady_level, steady_seconds  # Where the level has stayed, and for how long.

    cdef double db  # The loss, or 0 if there is none to speak of,
    cdef double before  # and the level that it is measured from.
    cdef double total  # The loss against the reference, while the state is LOSS.
    cdef double beyond_seconds  # How long that has been critical, or 0 if it is not.
    cdef bint critical
    cdef bint is_ageing  # The total became critical without a step of any size.
    cdef bint accepted  # The last loss did not end, but was accepted.
    cdef int64_t began  # If the state has just become LOSS, how many readings ago the loss began, or 0.
    cdef int64_t accepted_at  # The model's count of readings when `accept` was last called.

    cdef int take_probation(self, AdaptiveWatch model, double critical_db) except -1
    cdef void take(
        self, AdaptiveWatch model, double seconds, double critical_db, double accept_seconds, bint may_stay
    ) noexcept
    cdef double swing(self, AdaptiveWatch model, double critical_db) noexcept
    cdef void take_move(self, AdaptiveWatch model, bint is_first, double critical_db) noexcept
    cdef void take_total(self, AdaptiveWatch model, double level, double seconds, double critical_db) noexcept
    cdef void follow(self, AdaptiveWatch model) noexcept
    cdef void take_time(self, AdaptiveWatch model, double seconds, double accept_seconds) noexcept
    cdef void depart(self, AdaptiveWatch model) noexcept
    cdef void take_as_normal(self, double level, double seconds) noexcept
    cdef void accept(self, AdaptiveWatch model, double critical_db) noexcept
    cdef void take_earlier(self, Loss earlier, AdaptiveWatch model, bint is_recent) noexcept
    cdef void end_overload(self, AdaptiveWatch model, double overload, double critical_db) noexcept
    cdef double total_at(self, AdaptiveWatch model) noexcept
    cdef void forget_level(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline bint stays_normal(
        self, AdaptiveWatch model, double value, double seconds, double critical_db
    ) noexcept:
        """Do what `take` would for a reading that plainly changes nothing, and say whether this was one."""
        cdef double highest = max(value, model.level.value + max(model.level.lag, 0))
        if self.state != NORMAL or model.level.moved:
            return False
        if highest - min(self.normal, self.reference.level, self.reference.first) >= critical_db:
            return False
        self.normal, self.normal_seconds = model.level.value, self.normal_seconds + seconds
        self.reference.take(self.normal, self.normal, seconds, model.normal.unit)
        return True
