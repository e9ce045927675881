"""A line's readings around an incident, in bounded memory, for a plot."""

cimport cython
from libc.math cimport INFINITY, fabs

from npfocus.monitor.watch cimport single
from npfocus_worker.lines.stored cimport read_time

from npfocus_worker.lines import evidence


@cython.final
@cython.no_gc
cdef class Trace:
    """Each point since the start covers `stride` readings.

    When the points run out, neighbours merge and the stride doubles.
    """

    def __init__(self, list readings_before):
        for ts, value in readings_before:
            self.points[self.size] = Point(ts, single(value), single(value))
            self.size += 1
        self.before, self.stride, self.filled = self.size, 1, 1

    cdef void take(self, int64_t ts, double value) noexcept:
        cdef Point point = Point(ts, value, value)
        cdef Point *since = self.points + self.before
        cdef int i
        if self.filled < self.stride:
            self.points[self.size - 1] = merged(self.points[self.size - 1], point)
            self.filled += 1
            return
        if self.size == self.before + TRACE_SINCE:
            for i in range(TRACE_SINCE // 2):
                since[i] = merged(since[2 * i], since[2 * i + 1])
            self.size, self.stride = self.before + TRACE_SINCE // 2, 2 * self.stride
        self.points[self.size] = point
        self.size, self.filled = self.size + 1, 1

    cdef tuple shown(self):
        return tuple(
            [(point.ts, shown_db(point.low), shown_db(point.high)) for point in self.points[:self.size]]
        )

    cdef int write(self, Writer out) except -1:
        cdef int64_t ts = 0
        cdef int i
        for count in (self.before, self.size, self.stride, self.filled):
            out.count(count)
        for i in range(self.size):
            out.signed_count(self.points[i].ts - ts)
            out.singles(&self.points[i].low, 2)
            ts = self.points[i].ts

    cdef int read(self, Reader source) except -1:
        cdef int64_t ts = 0
        cdef int i
        self.before = source.count(TRACE_BEFORE)
        self.size = source.count(self.before + TRACE_SINCE)
        self.stride, self.filled = source.count(2 ** 61), source.count(2 ** 61)
        source.require(self.size > self.before or self.size == self.before and self.filled >= self.stride)
        for i in range(self.size):
            ts = self.points[i].ts = read_time(source, ts)
            source.singles(&self.points[i].low, 2)


cdef inline Point merged(Point first, Point second) noexcept:
    return Point(first.ts, min(first.low, second.low), max(first.high, second.high))


cdef shown_db(float value):
    return evidence.tidy(value) if fabs(value) < INFINITY else None
