from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.latest cimport Latest
from npfocus.monitor.noise cimport Noise

cdef struct Jump:
    int readings  # How many have come since it.
    double before, after  # Where the series was on each side of it.
    double statistic  # This is 0 for a jump so large that the thresholds do not matter.


cdef class SlightJump:
    cdef Jump jump
    cdef int64_t changepoint
    cdef double level  # The level when it came.
    cdef Latest around  # The readings on each side, which will describe it.
    cdef double seconds  # The length of the wait so far.
    cdef int64_t counted  # The readings in the second half of the wait,
    cdef double total  # and their sum.

    cdef bint wait(self, double smooth, double seconds) noexcept
    cdef bint has_lasted(self, double unit) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1


cdef double least_jump(Noise noise) noexcept
cdef bint find_jump(const Latest *latest, double level, Noise noise, double threshold, Jump *jump) noexcept
cdef SlightJump suspect(Jump jump, const Latest *latest, int64_t count, double level)
