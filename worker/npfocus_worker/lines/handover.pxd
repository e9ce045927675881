from libc.stdint cimport int64_t

from npfocus_worker.lines.state cimport LineState

cdef tuple warm(LineState line, LineState earlier, int64_t ts)
cdef tuple rename_from(LineState line, LineState earlier, int64_t ts)
cdef tuple rename_to(LineState line, LineState handed, int64_t ts)
