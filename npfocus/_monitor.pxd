from libc.stdint cimport int64_t

from npfocus.monitor.watch cimport Watch


cdef class Monitor:
    cdef Watch watch
    cdef Watch successor  # A watch of the other kind, in probation. It may be None.
    # When a watch that had a successor last reported, so that no change is reported by both.
    cdef int64_t reported_at
    cdef bint busy

    cdef int ready(self) except -1
    cdef list run(self, ys, times, bint measuring)
    cdef advance(self, const double *ys, const double *times, Py_ssize_t length)
    cdef advance_both(self, const double *y, const double *time)


cdef Monitor read_monitor(blob, double interval)
