from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch

cdef enum State:
    NEW  # The model is in its probation, and has no level yet.
    NORMAL
    LOSS
    GAIN


cdef class Loss:
    cdef State state
    cdef double normal  # The line's normal level. It follows the model's level while the state is NORMAL.
    cdef double normal_seconds  # How long that has been the normal one.
    cdef double peak  # The furthest that the level has been from it since.
    cdef double steady_level, steady_seconds  # Where the level has stayed, and for how long.

    cdef double db  # The loss, or 0 if there is none to speak of.
    cdef bint critical
    cdef bint accepted  # The last loss did not end, but was accepted.
    cdef int64_t began  # If the state has just become LOSS, how many readings ago that loss began. Otherwise it is 0.
    cdef int64_t accepted_at  # The model's count of readings when `accept` was last called.

    cdef void take(self, AdaptiveWatch model, double seconds, double critical_db, double accept_seconds) noexcept
    cdef void accept(self, AdaptiveWatch model) noexcept
    cdef void take_as_normal(self, double level) noexcept
    cdef bint was_move_accepted(self, AdaptiveWatch model, bint is_first) noexcept
    cdef void depart(self, AdaptiveWatch model) noexcept
    cdef void follow(self, AdaptiveWatch model, double seconds, double accept_seconds) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline bint stays_normal(self, AdaptiveWatch model, double value, double seconds, double critical_db) noexcept:
        """Do what `take` would for a reading that plainly changes nothing, and say whether this was one."""
        if self.state != NORMAL or model.level.moved or value - self.normal >= critical_db:
            return False
        self.normal, self.normal_seconds = model.level.value, self.normal_seconds + seconds
        return True


cdef inline double present_level(AdaptiveWatch model) noexcept:
    """The level falls behind a loss that grows for weeks, so the last day's mean counts if it is clearly higher."""
    return model.nearest_possible(model.level.value + max(model.level.lag - model.normal.unit / 2, 0))
