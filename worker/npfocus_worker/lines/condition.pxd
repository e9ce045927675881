from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.feed cimport Feed
from npfocus_worker.lines.loss cimport Loss
from npfocus_worker.lines.trouble cimport Sign, Trouble

# A line can have one incident of each of these at once.
cdef enum:
    SIGNAL  # Loss, noise, or a level that is out of range.
    OUTAGE
    REPETITION  # A stuck value.
    TROUBLES


cdef class Condition:
    cdef Loss loss
    cdef list troubles  # A Trouble or None for each of the above. The list is None while they all are.

    cdef tuple take(self, Feed feed, double value, double seconds)
    cdef int take_level(self, Feed feed, double value, double seconds) except -1
    cdef Sign signal_sign(self, Feed feed) noexcept
    cdef tuple take_signs(self, Feed feed, Sign *signs, double value, double seconds)
    cdef bint can_judge(self, Feed feed, Trouble signal, Sign sign) noexcept
    cdef int begin_episode(self, Feed feed, int which) except -1
    cdef tuple onset(self, Feed feed, int which)
    cdef Trouble unconfirmed_outage(self)
    cdef tuple end_incidents(self, str resolution, int64_t ts)
    cdef tuple open_incidents(self)
    cdef int write(self, Writer out) except -1
    cdef int read_troubles(self, Reader source) except -1
