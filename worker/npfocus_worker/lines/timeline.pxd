from libc.stdint cimport int32_t, int64_t

from npfocus._blob cimport Reader, Writer

cdef enum:
    EXACT = 64  # The times of this many of the latest readings are all kept.
    RING = 16  # This many older times are kept at each stride.


cdef class Timeline:
    cdef int64_t count, first, last
    cdef int64_t *rings
    cdef int depth
    cdef int32_t steps[EXACT]  # How long after the one before it each of the latest readings came, or LONG.
    cdef dict long_steps  # Those that are LONG, by their place in `steps`. It is None until there is one.

    cdef int append(self, int64_t ts) except -1
    cdef int keep_exact(self, int64_t index, int64_t ts) except -1
    cdef int exact(self, int64_t *times, int64_t start) except -1
    cdef int deepen(self) except -1
    cdef Timeline tail(self)
    cdef int find(self, int64_t ts) except -2
    cdef tuple locate(self, int64_t index)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
