from cpython cimport array
from libc.stdint cimport int64_t

from npfocus._kernel cimport Verdict
from npfocus.monitor.crossings cimport Finding, Statistics
from npfocus.monitor.independence cimport IndependentTest
from npfocus.monitor.jumps cimport Jump, SlightJump
from npfocus.monitor.latest cimport Latest
from npfocus.monitor.level cimport Level
from npfocus.monitor.noise cimport Noise
from npfocus.monitor.normal cimport Normal
from npfocus.monitor.samples cimport Samples
from npfocus.monitor.shifts cimport Shifts
from npfocus.monitor.watch cimport Watch


cdef class AdaptiveWatch(Watch):
    # These are the profile's, or while measuring the peaks. They are infinite while `independent` runs.
    cdef Statistics thresholds
    cdef double time  # That of the last reading, or NaN.
    cdef double interval  # The usual seconds between readings,
    cdef int steps  # and how many steps that is the mean of.
    cdef double last_step  # The seconds between the last two readings, however many.

    # The probation's readings. After the probation this is None, and the rest are not.
    cdef array.array window
    cdef Latest latest
    cdef Normal normal
    cdef Level level
    cdef Noise noise
    cdef Shifts shifts
    cdef SlightJump slight  # None unless one is waiting to show whether it lasts.
    # This is None if there is a tolerance, or once the readings have proved dependent.
    cdef IndependentTest independent
    cdef Samples samples
    cdef int64_t noise_changepoint  # The index of the reading at which the last noise began.

    cdef take(self, double y, double time)
    cdef double observe(self, double time) noexcept
    cdef void remember(self, double y) noexcept
    cdef end_probation(self)
    cdef int set_up(self, double unit, double level, double seconds) except -1
    cdef int learn(self, array.array window, double level) except -1
    cdef int learn_sizes(self, double seconds) except -1
    cdef int end_row(self) except -1
    cdef int begin_row(self) except -1
    cdef int fit_unit(self) except -1
    cdef int plan(self) except -1
    cdef watch(self, double seconds)
    cdef follow_level(self, double seconds)
    cdef take_jump(self, Jump jump)
    cdef take_slight_jump(self, double seconds)
    cdef take_shift(self, Finding found)
    cdef take_independent_change(self, Verdict verdict)
    cdef int begin_independent_test(self, array.array window) except -1
    cdef bint is_change(self, Statistics statistics) except -1
    cdef bint move(self, double left, double value, int64_t changepoint, bint abrupt) except -1
    cdef inline bint is_large(self, double distance) noexcept
    cdef bint end_episode(self) except -1
    cdef change(self, int64_t changepoint, int64_t since, Statistics statistics, double left)
    cdef take_repair(self)
    cdef void accept_level(self) noexcept
    cdef int take_habits(self, AdaptiveWatch older) except -1
    cdef void forget_noise(self) noexcept
    cdef double present_level(self) noexcept
    cdef double level_before_trouble(self) noexcept
    cdef double largest_step(self, int readings) noexcept
    cdef double nearest_possible(self, double level) noexcept

    cdef inline bint is_stuck(self) noexcept:
        return self.normal.repeated > self.normal.stuck_after
