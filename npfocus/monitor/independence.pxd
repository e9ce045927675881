from cpython cimport array
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus._detector cimport Detector
from npfocus._kernel cimport Verdict
from npfocus.monitor.watch cimport Watch

cdef struct Autocorrelation:
    # The sums that give the correlation of each score with `past`, which is an exponential mean of the scores
    # before it.
    double past, scores, squares, pasts, past_squares, products


cdef class IndependentTest:
    cdef array.array window  # The readings of its own probation, and None after that.
    cdef Detector detector  # None until then.
    cdef double quantiles[5]  # Those of the probation, at 10%, 25%, 50%, 75% and 90%.
    cdef Autocorrelation level, spread
    cdef int failures  # How many checks in a row have found dependence.
    cdef bint rejected  # The readings are not independent, so this test does not hold for them.

    cdef bint take(self, double y, Watch watch, Verdict *verdict) except -1
    cdef int fit(self, Watch watch) except -1
    cdef int set_thresholds(self, Watch watch) except -1
    cdef void score(self, double y) noexcept
    cdef void check(self, int64_t readings) noexcept
    cdef tuple statistics(self)
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1
