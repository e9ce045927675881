"""The paper's own test, for a series that has no tolerance and whose readings look independent.

There it needs no allowance for wander, so it finds a slight change in about an eighth of the time that the
other tests take. With a tolerance it would gain little, because most of what it adds is too small to report.
"""

cimport cython
from libc.math cimport sqrt

from npfocus.monitor.constants cimport (
    CHECK_READINGS, DEPENDENT, FAILED_CHECKS, SCORE_WEIGHT, TRUSTED_READINGS
)
from npfocus.monitor.plain cimport replayed
from npfocus.monitor.watch cimport read_finite, read_window, thresholds_of, write_window

import array

cdef int SUMS = sizeof(Autocorrelation) // sizeof(double)


@cython.final
@cython.no_gc
cdef class IndependentTest:
    def __init__(self):
        self.window = array.array("d")

    cdef bint take(self, double y, Watch watch, Verdict *verdict) except -1:
        """Take a reading. If it confirms a change, say so and fill in `verdict`."""
        if self.detector is None:
            array.extend_buffer(self.window, <char *>&y, 1)
            if len(self.window) < watch.profile.probation:
                return False
            self.fit(watch)
        if self.detector.consume(&y, 1, verdict) and not verdict.lone and not self.rejected:
            return True
        self.score(y)
        if self.detector.focus.n % CHECK_READINGS == 0:
            self.check(self.detector.focus.n)
        return False

    cdef int fit(self, Watch watch) except -1:
        ordered = sorted(self.window)
        self.quantiles = [ordered[int(share * len(ordered))] for share in (0.1, 0.25, 0.5, 0.75, 0.9)]
        for y in self.window[:-1]:
            self.score(y)
        self.check(len(ordered) - 1)
        self.detector, self.window = replayed(self.window, watch.profile), None
        self.set_thresholds(watch)

    cdef int set_thresholds(self, Watch watch) except -1:
        if self.detector is not None:
            self.detector.threshold_sum, self.detector.threshold_max = thresholds_of(watch)

    cdef void score(self, double y) noexcept:
        """One score says how high the reading is, and the other whether it is in a tail."""
        cdef int height = 0, i
        for i in range(1, 4):
            height += <int>(y > self.quantiles[i]) - <int>(y < self.quantiles[i])
        correlate(&self.level, height)
        correlate(&self.spread, <int>(y < self.quantiles[0]) + <int>(y > self.quantiles[4]))

    cdef void check(self, int64_t readings) noexcept:
        """A series that is trusted must fail several checks in a row.

        That is because a change makes readings look dependent too.
        """
        cdef double of_level = standard_errors(&self.level, readings)
        cdef double of_spread = standard_errors(&self.spread, readings)
        cdef bint dependent = max(of_level, of_spread) > DEPENDENT
        self.failures = self.failures + 1 if dependent else 0
        self.rejected |= self.failures >= (FAILED_CHECKS if readings > TRUSTED_READINGS else 1)

    cdef tuple statistics(self):
        if self.detector is None:
            return 0.0, 0.0
        cdef Verdict verdict = self.detector.examine()
        return verdict.sum, verdict.max

    cdef int write(self, Writer out) except -1:
        write_window(out, self.window)
        if self.window is None:
            out.reals(self.quantiles, 5)
            out.reals(<double *>&self.level, SUMS)
            out.reals(<double *>&self.spread, SUMS)
            out.count(self.failures)
            self.detector.write(out)

    cdef int read(self, Reader source, int64_t readings) except -1:
        self.window = read_window(source, readings)
        if self.window is None:
            read_finite(source, self.quantiles, 5)
            read_finite(source, <double *>&self.level, SUMS)
            read_finite(source, <double *>&self.spread, SUMS)
            self.failures = source.count(FAILED_CHECKS)
            self.detector = Detector.__new__(Detector)
            self.detector.read(source)
            source.require(self.detector.focus.n <= readings)


cdef inline void correlate(Autocorrelation *sums, double score) noexcept:
    sums.scores += score
    sums.squares += score * score
    sums.pasts += sums.past
    sums.past_squares += sums.past * sums.past
    sums.products += score * sums.past
    sums.past += SCORE_WEIGHT * (score - sums.past)


cdef double standard_errors(const Autocorrelation *sums, double n) noexcept:
    cdef double variances = (n * sums.squares - sums.scores ** 2) * (n * sums.past_squares - sums.pasts ** 2)
    return (n * sums.products - sums.scores * sums.pasts) * sqrt(n / variances) if variances > 0 else 0
