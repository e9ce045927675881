from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus_worker.lines.reading cimport Reading

cdef enum Power:
    ON
    SWITCHED_OFF
    STARTING  # It is on again, and has yet to have light.


cdef class Port:
    cdef Power power
    cdef int status  # The mark of the latest status, or 0.
    cdef bint is_stale  # Light has been seen under that status.
    cdef float worst  # The most attenuation under it. No value counts as infinity.
    cdef float last_value  # The last value, whatever its status.
    cdef float last_light  # The last value with light that was watched, or NaN.
    cdef float least  # The least such value, or infinity.
    cdef float received, span_loss  # The last received power and attenuation that agreed, or NaN.
    cdef int64_t on_since  # While the port is STARTING, the time of its first reading that was not off.

    cdef bint is_empty(self, const Reading *reading) noexcept
    cdef bint has_collapsed(self, const Reading *reading) noexcept
    cdef double take(self, const Reading *reading, double dark_level) noexcept
    cdef double take_received(self, const Reading *reading, double dark_level) noexcept
    cdef bint is_code(self, double value, int mark) noexcept
    cdef void take_status(self, int mark, double value, double dark_level) noexcept
    cdef bint is_off(self) noexcept
    cdef void switch_off(self) noexcept
    cdef bint is_starting(self, int64_t ts, double value, double dark_level) noexcept
    cdef void forget_levels(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
