from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.crossings cimport Crossings, Finding, Statistics
from npfocus.monitor.habits cimport Habits


cdef class Noise(Crossings):
    # The share of each row's readings that crossed each cut point. The open row has the count.
    cdef Habits shares
    cdef int64_t row_readings
    # The largest roughness of late, with a short memory and a long one.
    cdef double usual_size, largest_outlier
    cdef double frequent_size  # Readings are often nearly this far from their neighbours.

    cdef bint accepted  # The last noise did not end, but lasted until it was normal.
    cdef bint noisy  # The series is noisier than it used to be. The rest describes that, and is 0 otherwise.
    cdef double noisy_cut  # The cut point that showed it,
    cdef double quiet_rate, noisy_rate  # and the two rates of crossing it that `calm` chooses between.
    cdef double recent_rate  # How often it has been crossed of late.
    cdef double calm  # The log-likelihood ratio that the noise has ended.
    cdef double noisy_seconds

    cdef bint take_roughness(
        self, double rough, double seconds, int64_t count, Statistics thresholds, Finding *found
    ) except -1
    cdef void begin(self, int cut, double share) noexcept
    cdef void follow(self, double rough, double seconds) noexcept
    cdef void end(self, bint accepted) noexcept
    cdef int change_unit(self, int cuts) except -1

    cdef inline double added(self) noexcept:
        """The size of the noise while the series is noisy, which its habits do not yet allow for."""
        return self.usual_size if self.noisy else 0
