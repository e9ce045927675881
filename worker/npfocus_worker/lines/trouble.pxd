from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.recurrence cimport Recurrence
from npfocus_worker.lines.feed cimport Feed
from npfocus_worker.lines.trace cimport Trace

cdef enum Kind:
    NOTHING
    DEGRADED
    NOISY
    FLAPPING
    DARK
    STUCK
    OUT_OF_RANGE

# What is wrong at one reading.
cdef struct Sign:
    Kind kind
    double loss  # This is 0 where a loss has no meaning.
    bint critical  # The loss is, or the line is out of range.
    bint accepted  # Nothing is wrong, only because what was wrong has been accepted.


cdef class Trouble:
    cdef object incident  # As last written, but without its trace.
    cdef Kind kind  # That incident's while it is open, and otherwise NOTHING.
    cdef Trace trace
    cdef Recurrence episodes
    cdef Sign latest  # The last sign of trouble.
    cdef bint critical, was_critical  # The loss is critical as written, and has been at some time.
    cdef double written_loss, worst_loss
    cdef int64_t open_readings, clear_readings
    cdef int64_t clear_since

    cdef bint take(self, Feed feed, Sign sign, double value, double seconds, double unit) except -1
    cdef bint take_clear(self, Feed feed, bint accepted, double unit) except -1
    cdef bint show(self, Feed feed, Kind kind, double loss, bint critical, double unit) except -1
    cdef end(self, str resolution, int64_t ts)
    cdef bint has_just_begun(self) noexcept
    cdef bint is_over(self) noexcept
    cdef restated(self)
    cdef int write(self, Writer out) except -1


cdef Trouble new_trouble(incident, Trace trace)
cdef Trouble read_trouble(Reader source)
