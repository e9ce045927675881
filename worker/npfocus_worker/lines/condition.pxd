from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.feed cimport Feed
from npfocus_worker.lines.loss cimport Loss
from npfocus_worker.lines.trouble cimport Sign, Trouble

# A line can have one incident of each of these at once. A later one hides those before it while it is open.
cdef enum:
    SIGNAL  # Loss, noise, or a level that is out of range.
    OUTAGE
    REPETITION  # A stuck value.
    TROUBLES


cdef class Condition:
    cdef Loss loss
    cdef list troubles  # A Trouble or None for each of the above. The list is None while they all are.
    cdef int lit_readings  # How many have come since the light was last lost, up to three.

    cdef tuple take(self, Feed feed, double value, double seconds, double critical_db, double accept_seconds)
    cdef void take_limits(self, Feed feed, double value, double seconds) noexcept
    cdef Sign signal_sign(self, Feed feed) noexcept
    cdef tuple take_signs(self, Feed feed, Sign *signs, double value, double seconds)
    cdef bint can_judge(self, AdaptiveWatch model, Trouble signal, Sign sign) noexcept
    cdef Trouble begin(self, Feed feed, int which)
    cdef tuple end_incidents(self, str resolution, int64_t ts)
    cdef void forget_level(self) noexcept
    cdef tuple open_incidents(self, int first)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
