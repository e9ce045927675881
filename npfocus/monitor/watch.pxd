cimport cython
from cpython cimport array
from libc.float cimport FLT_MAX
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer

cdef enum:
    RECENT = 32  # How many of the latest readings a watch keeps.
    BASELINE = 100  # At most this many readings describe the series before a change.


@cython.no_gc
cdef class Watch:
    cdef object profile
    cdef int64_t count
    cdef double recent[RECENT]
    cdef bint measuring
    cdef double peak_sum, peak_max

    cdef advance(self, const double *ys, const double *times, Py_ssize_t length)
    cdef int adopt(self, profile) except -1
    cdef int set_thresholds(self) except -1
    cdef Py_ssize_t probation_left(self) noexcept
    cdef list unwatched(self)
    cdef cuts(self)
    cdef tuple statistics(self)
    cdef tuple baseline(self)
    cdef learnt(self)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
    cdef list readings_between(self, int64_t start, int64_t stop)
    cdef int write_recent(self, Writer out) except -1
    cdef int read_recent(self, Reader source) except -1

    cdef inline double ago(self, int64_t readings) noexcept:
        """The reading that came so many before the latest."""
        return self.recent[(self.count - 1 - readings) & (RECENT - 1)]


cdef (double, double) thresholds_of(Watch watch) except *
cdef tuple singles(readings)
cdef int read_finite(Reader source, double *values, Py_ssize_t length) except -1
cdef int write_window(Writer out, array.array window) except -1
cdef array.array read_window(Reader source, int64_t most)
cdef int write_profile(Writer out, profile) except -1
cdef read_profile(Reader source, bint adaptive)


cdef inline float single(double y) noexcept:
    return <float>min(max(y, -FLT_MAX), FLT_MAX)
