from libc.stdint cimport int64_t

from npfocus_worker.lines.state cimport LineState

cdef tuple obey(LineState line, str command, int64_t ts)
cdef int retire(LineState line) except -1
