"""A line's reference is its level when it was new, or when an operator last accepted or reset it.

Total loss is counted from it, so time never raises it. A lower level takes its place once that has lasted
for four weeks, or for as long as the reference had. A gain that passes sooner leaves it as it was.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan

from npfocus.monitor.constants cimport DAY, YOUTH
from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus_worker.lines.constants cimport REFERENCE_DAYS, TREND_DAYS


@cython.final
@cython.no_gc
cdef class Reference:
    def __init__(self):
        self.forget()

    cdef void begin(self, double level, double room) noexcept:
        """A few readings cannot place a level within its daily cycle, so at first it may rise by `room`."""
        self.level = self.first = self.trend = level
        self.ceiling, self.age, self.lower_seconds, self.away_seconds = level + room, 0, 0, 0

    cdef void settle(self, double normal, double age) noexcept:
        """Take the line's normal level, which rests on the readings of so many seconds."""
        if self.ceiling > -INFINITY:
            self.level = self.trend = min(normal, self.ceiling)
            self.age = age
        if self.age >= YOUTH:
            self.ceiling = -INFINITY

    cdef void take(self, double level, double normal, double seconds, double unit) noexcept:
        """The line has been at this level for so many seconds more. A move of less than `unit` is none."""
        if self.ceiling > -INFINITY:
            self.settle(normal, self.age + seconds)
            return
        self.trend += (level - self.trend) * min(seconds * (1 / (TREND_DAYS * DAY)), 1)
        self.away_seconds = self.away_seconds + seconds if level > self.level + unit else 0
        if level < self.level - unit:
            self.take_lower(level, seconds, unit)
        else:
            self.age, self.lower_seconds = self.age + seconds, 0

    cdef void take_lower(self, double level, double seconds, double unit) noexcept:
        if not self.lower_seconds or level < self.lower - 2 * unit:
            self.lower, self.lower_seconds = level, 0
        self.lower, self.lower_seconds = max(self.lower, level), self.lower_seconds + seconds
        if self.lower_seconds >= min(self.age, REFERENCE_DAYS * DAY):
            self.level, self.age, self.lower_seconds = self.lower, self.lower_seconds, 0

    cdef int recall(self, list daily_levels, double unit) except -1:
        """Become the reference of a line that has had these levels, one on each day."""
        self.begin(daily_levels[0], -INFINITY)
        for level in daily_levels:
            self.take(level, level, DAY, unit)

    cdef void forget(self) noexcept:
        self.begin(NAN, 0)
        self.ceiling = -INFINITY

    cdef int write(self, Writer out) except -1:
        out.count(not isnan(self.level))
        if isnan(self.level):
            return 0
        write_numbers(out, (self.level, self.first, self.age, self.away_seconds, self.trend))
        write_numbers(out, (self.lower if self.lower_seconds else 0, self.lower_seconds))
        out.count(self.ceiling > -INFINITY)
        if self.ceiling > -INFINITY:
            write_numbers(out, (self.ceiling,))

    cdef int read(self, Reader source) except -1:
        if source.count(1):
            self.level, self.first, self.age, self.away_seconds, self.trend = read_numbers(source, 5)
            self.lower, self.lower_seconds = read_numbers(source, 2)
            self.ceiling, = read_numbers(source, 1) if source.count(1) else (-INFINITY,)
