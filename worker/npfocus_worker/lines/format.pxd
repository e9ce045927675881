from npfocus_worker.lines.state cimport LineState

cdef bytes write_line(LineState line)
cdef int read_line(LineState line, blob, daily_levels) except -1
