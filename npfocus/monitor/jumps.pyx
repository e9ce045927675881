"""Finds abrupt steps by their size.

A step shows against the readings just before it, however far the series wanders.
"""

cimport cython
from libc.math cimport fabs

from npfocus.monitor.constants cimport (
    BEYOND_NOISE, BEYOND_OUTLIERS, BEYOND_RESOLUTION, BUILT_IN_THRESHOLD, CONFIRMATION, FAR, JUMP_HABITS,
    LARGE, LEAST_CHANGE, LEAST_CUT, SHARE_KEPT, SLIGHT
)
from npfocus.monitor.latest cimport LATEST
from npfocus.monitor.numbers cimport median_of_3, median_of_5, read_numbers, write_numbers


cdef double least_jump(Noise noise) noexcept:
    """A smaller step is no evidence of a change."""
    cdef double usual = LEAST_CUT * noise.normal.unit + JUMP_HABITS * noise.normal.jump
    return max(usual, BEYOND_RESOLUTION * noise.normal.resolution, noise.added())


cdef bint find_jump(const Latest *latest, double level, Noise noise, double threshold, Jump *jump) noexcept:
    """Say whether the latest readings have jumped, and if so fill in `jump`.

    The first of these rules to hold decides.

    1. Two readings are far from the five before, and further than any outlier of late.
    2. Three are far from the three before, and further than the noise goes.
    3. Three are so far from the level that no habit matters, however they came there.
    4. Three that agree are a little way from the three before. This is a slight jump, and has a statistic.
    """
    cdef const double *y = &latest.y[0]
    cdef double lowest = min(y[2], y[3], y[4]), highest = max(y[2], y[3], y[4])
    cdef double rise_of_two = min(y[6], y[7]) - max(y[1], highest, y[5])
    cdef double fall_of_two = min(y[1], lowest, y[5]) - max(y[6], y[7])
    cdef double of_two = max(rise_of_two, fall_of_two)
    cdef double of_three = max(latest.low - highest, lowest - latest.high)
    cdef double beyond_level = max(latest.low - level, level - latest.high)
    cdef double unit = noise.normal.unit, large = 2 * LARGE * unit
    cdef double negligible = LEAST_CUT * unit * min(threshold * (1 / BUILT_IN_THRESHOLD), 1)
    # Nearly every reading ends here.
    if max(of_two, of_three) <= negligible and beyond_level <= large:
        return False

    cdef double least = least_jump(noise), far = max(SLIGHT * unit, FAR * least)
    if of_two > max(far, BEYOND_OUTLIERS * noise.largest_outlier):
        jump[0] = Jump(2, median_of_5(y + 1), (y[6] + y[7]) / 2, 0)
        return True
    cdef double clear = (of_three - (latest.high - latest.low)) / least
    cdef double statistic = BUILT_IN_THRESHOLD * clear * fabs(clear)
    if of_three > max(far, BEYOND_NOISE * noise.usual_size):
        jump[0] = Jump(3, median_of_5(y), 0, 0)
    elif noise.normal.tolerance and beyond_level > large + min(max(noise.normal.band, noise.added()), large):
        jump[0] = Jump(3, level, 0, 0)
    elif statistic >= threshold:
        jump[0] = Jump(3, median_of_5(y), 0, min(statistic, 1e9))
    else:
        return False
    jump.after = median_of_3(y[5], y[6], y[7])
    return True


cdef SlightJump suspect(Jump jump, const Latest *latest, int64_t count, double level):
    cdef SlightJump slight = SlightJump()
    slight.jump, slight.around = jump, latest[0]
    slight.changepoint, slight.level = count - jump.readings, level
    return slight


@cython.final
@cython.no_gc
cdef class SlightJump:
    """A slight jump is a change only if it lasts.

    A laser that restarts, for one, settles back within an hour.
    """

    cdef bint wait(self, double smooth, double seconds) noexcept:
        """Take the next reading, and say whether the wait is over."""
        self.seconds += seconds
        if self.seconds > CONFIRMATION / 2:
            self.counted, self.total = self.counted + 1, self.total + smooth
        return self.seconds >= CONFIRMATION and self.counted > 1

    cdef bint has_lasted(self, double unit) noexcept:
        cdef double kept = self.total / self.counted - self.jump.before
        return kept / (self.jump.after - self.jump.before) > SHARE_KEPT and fabs(kept) > LEAST_CHANGE * unit

    cdef int write(self, Writer out) except -1:
        out.count(self.changepoint)
        out.count(self.counted)
        jump = self.jump.before, self.jump.after, self.jump.statistic
        write_numbers(out, (*jump, self.level, self.seconds, self.total))
        write_numbers(out, tuple(self.around.y))

    cdef int read(self, Reader source, int64_t readings) except -1:
        self.changepoint, self.counted, self.jump.readings = source.count(readings), source.count(readings), 3
        numbers = read_numbers(source, 6)
        self.jump.before, self.jump.after, self.jump.statistic = numbers[:3]
        self.level, self.seconds, self.total = numbers[3:]
        self.around.y = read_numbers(source, LATEST)
