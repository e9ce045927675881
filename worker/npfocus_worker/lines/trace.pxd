from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer

cdef enum:
    TRACE_BEFORE = 24  # A trace begins with this many readings from before,
    TRACE_SINCE = 48  # and has up to this many points after them.

cdef struct Point:
    int64_t ts
    float low, high  # Infinity is no light.


cdef class Trace:
    cdef Point points[TRACE_BEFORE + TRACE_SINCE]
    cdef int before, size
    cdef int64_t stride, filled  # `filled` counts the readings in the last point.

    cdef void take(self, int64_t ts, double value) noexcept
    cdef tuple shown(self)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
