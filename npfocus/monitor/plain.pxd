from cpython cimport array

from npfocus._detector cimport Detector
from npfocus._kernel cimport Verdict
from npfocus.monitor.watch cimport BASELINE, Watch

cdef enum Phase:
    FIRST_PROBATION  # Readings gather in the window, and there is no detector.
    FITTED  # The detector watches, and no further fit is planned.
    REARMING  # After a change, cut points are fitted again and again as the window fills.
    SWITCHING  # The old cut points watch while the window fills for a profile that needs other ones.


cdef class PlainWatch(Watch):
    cdef Phase phase
    cdef Detector detector  # None until there are cut points. Its thresholds are always those of `profile`.
    cdef array.array window  # The readings that the next cut points will be fitted on. None when FITTED.
    cdef Py_ssize_t fit_at  # The window's length at the next fit.
    # How many readings at the window's start the last fit of a re-arming leaves out.
    cdef Py_ssize_t provisional
    cdef object next_profile  # A profile that needs other cut points. It takes over at the next fit.
    cdef int baseline_size
    cdef float first[BASELINE]

    cdef bint fit(self, Verdict *verdict) except -1
    cdef rearm(self, Verdict verdict)
    cdef int plan_fit(self) except -1
    cdef int raise_peaks(self, Verdict verdict) except -1


cdef Detector replayed(array.array window, profile)
