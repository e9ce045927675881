from npfocus._blob cimport Reader, Writer
from npfocus._kernel cimport Focus, Verdict


cdef class Detector:
    cdef Focus focus
    cdef readonly double threshold_sum, threshold_max
    cdef bint busy

    cdef int ready(self) except -1
    cdef int settle(self) except -1
    cdef bint consume(self, const double *ys, Py_ssize_t length, Verdict *verdict) except -1
    cdef int replay(self, const double *ys, Py_ssize_t length, double *statistics) except -1
    cdef Verdict examine(self) except *
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
