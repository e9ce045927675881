from libc.stdint cimport int64_t

from npfocus._blob cimport Reader

cdef bint is_time(int64_t ts) noexcept
cdef int require_time(Reader source, int64_t ts) except -1
cdef int64_t read_time(Reader source, int64_t origin) except? -1
cdef double read_length(Reader source) except -1
cdef list read_values(Reader source, int count)
cdef read_incident(Reader source)
