from cpython cimport array
from libc.stdint cimport int64_t

from npfocus._detector cimport Detector
from npfocus._kernel cimport Verdict

cdef enum:
    BASELINE = 100  # readings kept to describe the line before a change
    RECENT = 32  # and after one


cdef class Monitor:
    cdef Detector detector  # None until there are cuts
    cdef array.array window  # the readings that the next cuts will be fitted on; None if no fit is to come
    cdef int64_t count
    cdef double recent[RECENT]
    cdef Py_ssize_t fit_at  # the window's length at the next fit
    cdef Py_ssize_t provisional  # how many readings at the window's start the last fit leaves out
    cdef bint busy, measuring
    cdef double peak_sum, peak_max
    cdef readonly object profile
    cdef object successor  # a profile that needs other cuts, until the window has filled for it
    cdef int baseline_size
    cdef float first[BASELINE]

    cpdef update(self, double y)
    cdef int ready(self) except -1
    cdef list run(self, ys, bint measuring)
    cdef bint advance(self, const double *ys, Py_ssize_t length, Verdict *verdict) except -1
    cdef bint fit(self, Verdict *verdict) except -1
    cdef restart(self, Verdict verdict)
    cdef int open_window(self) except -1
    cdef int plan_fit(self) except -1
    cdef int set_thresholds(self) except -1
