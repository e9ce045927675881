from libc.stdint cimport int64_t

from npfocus_worker.lines.state cimport LineState

cdef bint is_expired(LineState line, int64_t ts, int64_t published_at) noexcept
cdef int note_expiry(LineState line) except -1
cdef int take_after_expiry(LineState line, double value) except -1
cdef tuple expire(LineState line)
cdef int forget_habits(LineState line) except -1
cdef int forget_all_levels(LineState line) except -1
