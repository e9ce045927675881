from npfocus._blob cimport Reader, Writer
from npfocus.monitor.habits cimport Calendar, Habits, RowEnd
from npfocus.monitor.latest cimport Latest

# The columns of `Normal.sizes`.
cdef enum:
    JUMP  # The largest step from two readings to the next two.
    ABOVE  # The furthest that three readings in a row were above the level,
    BELOW  # and below it.
    REPEAT  # The longest time for which one value was repeated.
    SIZES


cdef class Normal:
    cdef Calendar calendar
    cdef Habits sizes
    cdef double tolerance
    cdef double unit  # All of `constants`' sizes are multiples of this.
    # The smallest step that the readings take, once they have flickered. Until then it is 0.
    cdef double resolution
    cdef double interval  # The polling interval when the last row ended.
    cdef double repeated  # The seconds for which the latest value has been repeated.

    # `plan` derives the rest, so they change only when a habit, the unit or the resolution does.
    cdef double caution  # Habits are multiplied by this, which is larger while few days are known.
    cdef double jump, above, below  # These are the habits, with that caution.
    cdef double band  # The larger of `above` and `below`.
    cdef double stuck_after  # The seconds of one value that make the series stuck.
    cdef bint young

    cdef void take(self, const Latest *latest, double level, double seconds) noexcept
    cdef bint take_step(self, double step, bint flickered, double seconds) noexcept
    cdef void end_row(self, RowEnd end, double interval) noexcept
    cdef void take_habits(self, Normal older) noexcept
    cdef void plan(self) noexcept
    cdef double fitting_unit(self, double level) noexcept
    cdef double leeway(self, double peak) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
