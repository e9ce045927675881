from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer

cdef enum:
    SAMPLES = 16


cdef class Samples:
    cdef int size
    cdef double seconds  # The time since the last one was kept.
    cdef int64_t indexes[SAMPLES]  # The oldest is first.
    cdef float readings[SAMPLES]

    cdef void keep(self, int64_t index, double y) noexcept
    cdef list between(self, int64_t start, int64_t stop)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1
