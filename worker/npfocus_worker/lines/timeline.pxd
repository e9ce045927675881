from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer

cdef enum:
    EXACT = 64  # The times of this many of the latest readings are all kept.
    RING = 16  # This many older times are kept at each stride.


cdef class Timeline:
    cdef int64_t count, first
    cdef int64_t *rings
    cdef int depth
    cdef int64_t latest[EXACT]

    cdef int append(self, int64_t ts) except -1
    cdef int deepen(self) except -1
    cdef Timeline tail(self)
    cdef int find(self, int64_t ts) noexcept
    cdef tuple locate(self, int64_t index)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
