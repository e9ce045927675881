cimport cython
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.habits cimport Habits, RowEnd
from npfocus.monitor.normal cimport Normal

# A candidate changepoint. It holds the running totals as they were just before a crossing.
cdef struct Start:
    int64_t samples, crossings
    double total
    int64_t reading  # The index of the reading with which that sample began.

cdef struct Cut:
    # These are the corners of a convex hull: the share of crossings rises from each to the next.
    Start *starts
    int size, capacity
    int64_t crossings
    double rate  # How often the cut point is crossed if nothing has changed.
    double most_gained  # One crossing adds at most this to the statistic.
    # This turns the statistic into one that the profile's thresholds apply to. 0 turns the cut point off.
    double scale
    double bound  # The statistic is no larger than this.

cdef struct Statistics:
    double sum, max

# What the samples since the likeliest changepoint show.
cdef struct Finding:
    Statistics statistics
    int cut
    int64_t samples, crossings, reading
    double mean


@cython.no_gc
cdef class Crossings:
    cdef Normal normal
    cdef Habits peaks  # The largest statistic of each cut point, in each row.
    cdef double first  # The lowest cut point.
    cdef int most  # How many cut points there are.
    cdef Cut *cuts
    cdef int size  # Any later cut point has no candidates.
    cdef int crossed  # How many the last sample crossed.
    cdef int64_t samples
    cdef double total  # The sum of the samples.

    cdef double rate_at(self, int cut) noexcept
    cdef double allowance_at(self, int cut) noexcept
    cdef bint counts(self, int cut, int64_t samples, int64_t crossings, double statistic) noexcept

    cdef int plan(self) except -1
    cdef void discard_stale(self, int64_t oldest) noexcept
    cdef void plan_cut(self, int cut) noexcept
    cdef double cut_point(self, int cut) noexcept
    cdef int crossed_by(self, double x) noexcept
    cdef bint cross(self, double x, int64_t reading, Statistics thresholds, Finding *found) except -1
    cdef void note_peaks(self, int lowest) noexcept
    cdef void end_row(self, RowEnd end) noexcept
    cdef int widen(self, int size) except -1
    cdef int add_start(self, Cut *cut, Start start) except -1
    cdef void prune(self, Cut *cut) noexcept
    cdef double statistic(self, const Cut *cut, int *best) noexcept
    cdef Finding examine(self, int cuts) noexcept
    cdef void restart(self) noexcept
    cdef int take_habits(self, Crossings older) except -1
    cdef int move_grid(self, int cuts, double unknown_peak) except -1
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1


cdef inline bint take_sample(
    Crossings test, double x, int64_t reading, Statistics thresholds, Finding *found
) except -1:
    """Take a sample that began with this reading. If a threshold is reached, say so and fill in `found`."""
    if x > test.first or test.crossed:
        return test.cross(x, reading, thresholds, found)
    test.samples, test.total = test.samples + 1, test.total + x
    return False
