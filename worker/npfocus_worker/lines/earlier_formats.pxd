from npfocus._blob cimport Reader
from npfocus_worker.lines.state cimport LineState

cdef int read_earlier_arrivals(LineState line, Reader source) except -1
cdef int finish_version_1(LineState line, Reader source) except -1
cdef int finish_version_2(LineState line, Reader source) except -1
cdef int finish_version_3(LineState line, Reader source) except -1
cdef int recall_levels(LineState line, daily_levels) except -1
