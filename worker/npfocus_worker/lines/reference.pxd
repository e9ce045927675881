from npfocus._blob cimport Reader, Writer


cdef class Reference:
    cdef double level  # It is NaN until the line has had a few readings.
    cdef double first  # What those few readings made it.
    cdef double age  # The observed seconds for which it has been the line's level, or has been exceeded.
    cdef double ceiling  # The most that it may become while the line is young, or -infinity once it is not.
    cdef double lower, lower_seconds  # The highest level since the line went below it, and for how long.
    cdef double away_seconds  # How long the line has been above it.
    cdef double trend  # A slow mean of the line's level.

    cdef void begin(self, double level, double room) noexcept
    cdef void settle(self, double normal, double age) noexcept
    cdef void take(self, double level, double normal, double seconds, double unit) noexcept
    cdef void take_lower(self, double level, double seconds, double unit) noexcept
    cdef int recall(self, list daily_levels, double unit) except -1
    cdef void forget(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
