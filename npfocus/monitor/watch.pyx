"""What the two ways of watching a series have in common."""

cimport cython
from libc.math cimport INFINITY, isfinite, nextafter

import array
from functools import lru_cache

from npfocus.profile import Profile

# Restored monitors share their profiles, as live ones do.
_shared_profile = lru_cache(maxsize=64)(Profile)


@cython.no_gc
cdef class Watch:
    """Holds the profile, the count of readings and the latest of them.

    While `measuring`, a watch reports nothing, and keeps the largest statistics in `peak_sum` and `peak_max`.
    """

    cdef advance(self, const double *ys, const double *times, Py_ssize_t length):
        """Take one or more of the readings, and return the Change that the last one taken confirms, if any.

        `times` is NULL if they are not known.
        """
        raise NotImplementedError

    cdef int adopt(self, profile) except -1:
        raise NotImplementedError

    cdef int set_thresholds(self) except -1:
        """Bring the thresholds in use into line with the profile, or with the peaks while measuring."""
        raise NotImplementedError

    cdef Py_ssize_t probation_left(self) noexcept:
        return 0

    cdef list unwatched(self):
        """The readings of the first probation while it lasts, and None after it."""
        raise NotImplementedError

    cdef cuts(self):
        raise NotImplementedError

    cdef tuple statistics(self):
        raise NotImplementedError

    cdef tuple baseline(self):
        raise NotImplementedError

    cdef learnt(self):
        return None

    cdef int write(self, Writer out) except -1:
        raise NotImplementedError

    cdef int read(self, Reader source) except -1:
        raise NotImplementedError

    cdef list readings_between(self, int64_t start, int64_t stop):
        """The readings from index `start` up to `stop`, as far as they are still kept."""
        return [self.recent[i % RECENT] for i in range(max(start, self.count - RECENT, 0), stop)]

    cdef int write_recent(self, Writer out) except -1:
        out.count(self.count)
        out.reals(self.recent, min(self.count, RECENT))

    cdef int read_recent(self, Reader source) except -1:
        self.count = source.count(2 ** 62)
        read_finite(source, self.recent, min(self.count, RECENT))


cdef (double, double) thresholds_of(Watch watch) except *:
    if watch.measuring:
        return nextafter(watch.peak_sum, INFINITY), nextafter(watch.peak_max, INFINITY)
    return watch.profile.threshold_sum, watch.profile.threshold_max


cdef tuple singles(readings):
    return tuple([single(y) for y in readings])


cdef int read_finite(Reader source, double *values, Py_ssize_t length) except -1:
    source.reals(values, length)
    for i in range(length):
        source.require(isfinite(values[i]))


cdef int write_window(Writer out, array.array window) except -1:
    out.count(window is not None)
    if window is not None:
        out.count(len(window))
        out.reals(window.data.as_doubles, len(window))


cdef array.array read_window(Reader source, int64_t most):
    if not source.count(1):
        return None
    cdef array.array window = array.array("d")
    array.resize(window, source.count(min(most, source.left() // 8)))
    read_finite(source, window.data.as_doubles, len(window))
    return window


cdef int write_profile(Writer out, profile) except -1:
    out.real(profile.threshold_sum)
    out.real(profile.threshold_max)
    out.count(profile.m)
    out.count(profile.probation)
    out.real(profile.tolerance)


cdef read_profile(Reader source, bint adaptive):
    threshold_sum = source.real()
    threshold_max = source.real()
    m = source.count(2 ** 30)
    probation = source.count(2 ** 30)
    return _shared_profile(threshold_sum, threshold_max, m, probation, source.real(), adaptive=adaptive)
