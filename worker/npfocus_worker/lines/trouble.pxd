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
    double before, total  # The level that the loss is measured from, and the loss against the reference.
    bint is_ageing


cdef class Trouble:
    cdef object incident  # As last written, but without its trace.
    cdef Kind kind  # That incident's while it is open, and otherwise NOTHING.
    cdef Trace trace
    cdef Recurrence returns  # It counts each time that the trouble comes, however short the gap was.
    cdef Sign latest  # The last sign of trouble.
    cdef bint critical, was_critical  # It is critical as written, and has been at some time.
    cdef bint was_critical_before  # It had been before the trouble last came.
    cdef double written_loss, worst_loss
    cdef int64_t open_readings, clear_readings
    cdef int64_t clear_since
    cdef bint faded  # It last went away without a step.

    cdef bint in_episode
    cdef int64_t episode_readings  # How many have shown the trouble.
    cdef bint episode_critical
    cdef double episode_loss  # The worst. For an outage, the loss that the line had before it.

    cdef bint is_gap(self, Sign sign) noexcept
    cdef bint is_overtaken_by(self, Sign sign) noexcept
    cdef int begin_episode(self, Feed feed, int64_t began_at, str onset, double loss_before) except -1
    cdef bint take(self, Feed feed, Sign sign, double value, double seconds) except -1
    cdef bint take_sign(self, Feed feed, Sign sign, int64_t ts) except -1
    cdef bint take_clear(self, Feed feed, Sign sign) except -1
    cdef int end_episode(self, Feed feed, Sign sign) except -1
    cdef bint is_unconfirmed(self) except -1
    cdef int confirm(self, Feed feed, int64_t ts) except -1
    cdef int show(self, Feed feed, Kind kind, double loss, bint critical, int64_t ts) except -1
    cdef int show_episode(self, Feed feed, bint unconfirmed, int64_t ts) except -1
    cdef end(self, str resolution, int64_t ts)
    cdef bint has_just_begun(self) noexcept
    cdef void become_outage(self) noexcept
    cdef bint is_over(self) noexcept
    cdef restated(self)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
    cdef int adopt_episode(self) except -1


cdef Trouble new_trouble(incident, Trace trace)
