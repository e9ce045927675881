cimport cython
from libc.stdint cimport int64_t

from npfocus_worker.lines.condition cimport Condition
from npfocus_worker.lines.feed cimport Feed


@cython.no_gc
cdef class LineState(Feed):
    cdef Condition condition
    cdef object no_data  # The open incident that says that no usable value comes, or None.
    cdef int since_expiry  # 1 more than the readings with light since a gap of the expiry time, up to 2.
    cdef int64_t may_leave_until  # The id has been renamed, so its readings may stop before this time.

    cdef int set_up(self, str line_id, rules) except -1
    cpdef tuple records_after(self, ended)
    cdef tuple end_incidents(self, str resolution, int64_t ts)
    cdef bint can_fall_silent(self) except -1
    cdef current_silence(self)
    cdef no_data_incident(self, cause)
    cpdef tuple open_no_data(self)
    cdef tuple confirm_outage(self, int64_t ts)
    cdef tuple blame_clock(self)
    cdef tuple end_silence(self, str resolution, int64_t ts, int64_t published_at)
