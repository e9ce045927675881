"""How far a series usually moves, and so the scale on which every test judges it."""

cimport cython
from libc.math cimport INFINITY, fabs

from npfocus.monitor.constants cimport (
    CAUTION_DAYS, DAY, LARGE, SHORTEST_STUCK, SLIGHT, SMALL, STUCK_HABITS, STUCK_STEPS, UNIT_HYSTERESIS, YOUTH
)
from npfocus.monitor.habits cimport Column
from npfocus.monitor.latest cimport step_of_two
from npfocus.monitor.numbers cimport read_numbers, write_numbers


@cython.final
@cython.no_gc
cdef class Normal:
    def __init__(self, Calendar calendar, double tolerance, double unit, double interval):
        self.calendar, self.sizes = calendar, Habits(calendar)
        self.tolerance, self.unit, self.interval = tolerance, unit, interval
        self.sizes.widen(SIZES)
        self.plan()

    cdef void take(self, const Latest *latest, double level, double seconds) noexcept:
        cdef Column *sizes = self.sizes.columns
        sizes[JUMP].current = max(sizes[JUMP].current, step_of_two(latest))
        sizes[ABOVE].current = max(sizes[ABOVE].current, latest.low - level)
        sizes[BELOW].current = max(sizes[BELOW].current, level - latest.high)
        sizes[REPEAT].current = max(sizes[REPEAT].current, self.repeated)
        self.calendar.elapsed += seconds
        self.calendar.spoilt |= self.repeated > self.stuck_after

    cdef bint take_step(self, double step, bint flickered, double seconds) noexcept:
        """Take the distance from one reading to the next, and say whether it is a new resolution.

        The series has `flickered` if the step undid the one before it exactly.
        """
        # Whether a value repeats is a matter of chance, so neither test below is written as a branch.
        self.repeated = (self.repeated + seconds) * (1 - <int>(step > 0))
        # The factors allow for the rounding of a difference between two readings.
        cdef double limit = (
            0.999 * self.resolution if self.resolution else flickered * 1.001 * SMALL * self.unit
        )
        if <int>(step < limit) + <int>(step > 0) < 2:
            return False
        self.resolution = step
        return True

    cdef void end_row(self, RowEnd end, double interval) noexcept:
        self.sizes.end_row(end, False)
        self.interval = interval

    cdef void take_habits(self, Normal older) noexcept:
        """The open row is partly the other's, so it is not learnt."""
        self.calendar, self.sizes, self.unit = older.calendar, older.sizes, older.unit
        self.resolution, self.interval = older.resolution or self.resolution, older.interval
        self.calendar.spoilt = True

    cdef void plan(self) noexcept:
        cdef Habits sizes = self.sizes
        cdef double learnt = self.calendar.learnt_seconds()
        self.young, self.caution = learnt < YOUTH, 1 + CAUTION_DAYS / (learnt / DAY + 1)
        self.jump = self.caution * sizes.habit(JUMP)
        self.above, self.below = self.caution * sizes.habit(ABOVE), self.caution * sizes.habit(BELOW)
        self.band = max(self.above, self.below)
        self.stuck_after = INFINITY
        cdef double covered = sizes.habit(JUMP) + sizes.habit(ABOVE) + sizes.habit(BELOW)
        if not self.young and covered > STUCK_STEPS * self.resolution:
            self.stuck_after = max(SHORTEST_STUCK, STUCK_HABITS * self.caution * sizes.habit(REPEAT))

    cdef double fitting_unit(self, double level) noexcept:
        """The tolerance, or a larger unit in which the series' usual moves are not large.

        With no tolerance, a series that never moves still needs a unit. It gets one near its rounding error.
        """
        cdef Habits sizes = self.sizes
        cdef double spread = max(sizes.habit(ABOVE), sizes.habit(BELOW))
        if not self.tolerance:
            spread = self.caution * max(spread, sizes.habit(JUMP))
        cdef double unit = max(spread / LARGE, self.tolerance or fabs(level) * 1e-12, 1e-300)
        if unit != self.tolerance and self.tolerance <= self.unit:
            if 1 / UNIT_HYSTERESIS < unit / self.unit < UNIT_HYSTERESIS:
                return self.unit
        return unit

    cdef double leeway(self, double peak) noexcept:
        """After a departure that went as far as `peak`, a level this near the old one is the old one.

        A series that wanders cannot be placed exactly by a few readings.
        """
        return max(self.unit, min(self.band, SLIGHT * self.unit, peak / 3))

    cdef int write(self, Writer out) except -1:
        self.calendar.write(out)
        self.sizes.write(out)
        write_numbers(out, (self.unit, self.resolution, self.interval, self.repeated))

    cdef int read(self, Reader source) except -1:
        self.calendar.read(source)
        self.sizes.read(source, SIZES)
        self.unit, self.resolution, self.interval, self.repeated = read_numbers(source, 4)
        source.require(self.unit > 0 and self.interval > 0)
