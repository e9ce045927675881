# The eight latest readings, and the figures that every test takes from them.

from libc.math cimport fabs

from npfocus.monitor.numbers cimport median_of_5

cdef enum:
    LATEST = 8

cdef struct Latest:
    # The oldest is first. Those from before a jump or a gap are replaced by the level since.
    double y[LATEST]
    double smooth  # The median of the last five, which two outliers cannot move.
    double rough  # How far the middle one of those is from it. Wander and cycles leave this alone.
    double low, high  # The least and the greatest of the last three.


cdef inline void summarise(Latest *latest) noexcept:
    cdef double *y = latest.y
    latest.smooth = median_of_5(y + 3)
    latest.rough = fabs(y[5] - latest.smooth)
    latest.low, latest.high = min(y[5], y[6], y[7]), max(y[5], y[6], y[7])


cdef inline void push(Latest *latest, double y) noexcept:
    cdef int i
    for i in range(LATEST - 1):
        latest.y[i] = latest.y[i + 1]
    latest.y[LATEST - 1] = y
    summarise(latest)


cdef inline void refill(Latest *latest, double level, int kept) noexcept:
    """Replace all but the last `kept` readings by the level."""
    cdef int i
    for i in range(LATEST - kept):
        latest.y[i] = level
    summarise(latest)


cdef inline double step_of_two(const Latest *latest) noexcept:
    """How far the last two readings both are from the two before them. It is negative if they overlap."""
    cdef const double *y = &latest.y[0]
    return max(min(y[6], y[7]) - max(y[4], y[5]), min(y[4], y[5]) - max(y[6], y[7]))
