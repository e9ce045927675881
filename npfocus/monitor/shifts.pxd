from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.crossings cimport Crossings, Finding, Statistics
from npfocus.monitor.habits cimport RowEnd
from npfocus.monitor.noise cimport Noise


cdef class Side(Crossings):
    cdef Noise noise


cdef class Shifts:
    cdef Side up, down
    cdef double slot_seconds, slot_total  # The open slot's length, and the sum of its residuals.
    cdef int64_t slot_readings

    cdef bint take(
        self, double residual, double seconds, int64_t count, Statistics thresholds, Finding *found
    ) except -1
    cdef int learn_at_once(self, double size, double seconds) except -1
    cdef void restart(self) noexcept
    cdef void end_row(self, RowEnd end) noexcept
    cdef int change_unit(self, int cuts) except -1
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1
