from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch

cdef enum Side:
    WITHIN
    TOO_WEAK  # The attenuation is above the higher limit.
    TOO_STRONG


cdef class Limits:
    cdef double low, high  # The limits in force, as attenuations. They are infinite if there are none.
    cdef double fleet_high  # The higher limit of a line that has none of its own.
    cdef double own_high  # This is 0 if the line has none,
    cdef int64_t own_until  # and otherwise holds until this time.

    cdef double excess[3]  # How far outside the last three readings were. The latest is last.
    cdef Side side
    cdef double worst  # The furthest outside that three readings in a row have been since the line left.
    cdef double quiet_seconds  # The observed time since three in a row were last outside.
    cdef bint waived  # An operator has accepted this time outside.

    cdef void follow(self, double low, double high) noexcept
    cdef void set_own(self, double high, int64_t ts) noexcept
    cdef void take(self, double value, int64_t ts) noexcept
    cdef bint judge(self, AdaptiveWatch model, double seconds) noexcept
    cdef double margin(self, AdaptiveWatch model) noexcept
    cdef void waive(self, double value) noexcept
    cdef void restart(self) noexcept
    cdef crossed(self)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline bint stays_within(self, double value, int64_t ts) noexcept:
        """Whether `take` and `judge` can be left out for this reading."""
        if self.side or self.excess[2] > 0 or self.own_high and ts > self.own_until:
            return False
        return self.low <= value <= self.high

    cdef inline bint is_out_of_range(self) noexcept:
        return self.side and not self.waived
