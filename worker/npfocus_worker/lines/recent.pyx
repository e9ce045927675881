"""A line's latest readings and daily levels, and which lines' summaries are due.

This runs for every reading.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport INT64_MAX, int16_t, int64_t, uint32_t

from npfocus._blob cimport Reader, Writer

from collections import deque

cdef int FORMAT_VERSION = 1


@cython.final
@cython.no_gc
cdef class RecentLevels:
    """For people to look at. No alert or incident depends on it."""

    def __cinit__(self):
        self.leeway, self.summarised, self.last_value = -1, NO_VALUE, NO_VALUE

    @property
    def latest(self):
        """NaN is no value, and infinity is no light."""
        return decibels(self.kept[self.last].value) if self.count else NAN

    def readings(self):
        """The time in Unix milliseconds and the value of each, with the oldest first."""
        cdef int64_t second = self.second
        cdef int ago
        found = []
        for ago in range(self.count):
            found.append((1000 * second, decibels(self.kept[self.place(ago)].value)))
            second -= self.kept[self.place(ago)].step
        return found[::-1]

    def days(self):
        """The same for each day, in UTC. A day has no light if none of its readings had any."""
        cdef int64_t day
        return [
            (1000 * DAY_SECONDS * day, decibels(self.level_of(day)))
            for day in range(self.day - self.day_total + 1, self.day + 1)
        ]

    cpdef int take(self, int64_t ts, double value) except -1:
        """Take a reading that is not late. A Turns must be following this line."""
        cdef Turns turns = self.turns
        if turns is None:
            raise ValueError("no Turns is following the line")
        cdef int16_t level
        if isnan(value):
            level = NO_VALUE
        elif value == INFINITY:
            level = NO_LIGHT
        else:
            level = hundredths(value)
        if not self.keep(min(ts, turns.latest_ts) // 1000, level):
            return 0
        turns.readings += 1
        self.has_news = True
        if self.is_urgent:
            return 0
        if abs(self.last_value - self.summarised) > 100 * self.leeway:
            turns.urgent[self.key], self.is_urgent = None, True
        elif not self.is_routine:
            turns.routine.append(self.key)
            self.is_routine = True

    def mark_summarised(self, float leeway):
        """With a negative leeway, every reading is urgent."""
        self.leeway, self.summarised = leeway, self.last_value
        self.has_news = self.is_urgent = False

    def to_bytes(self):
        """Each number is written as its difference from the one before, which mostly takes one byte."""
        cdef Writer out = Writer(b"R", FORMAT_VERSION)
        cdef int64_t step = 0, value = 0
        cdef int ago
        out.signed_count(self.second)
        out.signed_count(self.day)
        out.real(self.day_sum)
        out.count(self.day_count)
        out.count(self.count)
        out.count(self.day_total)
        for ago in range(self.count):
            out.signed_count(self.kept[self.place(ago)].step - step)
            out.signed_count(self.kept[self.place(ago)].value - value)
            step, value = self.kept[self.place(ago)].step, self.kept[self.place(ago)].value
        for ago in range(self.day_total):
            out.signed_count(self.level_of(self.day - ago) - value)
            value = self.level_of(self.day - ago)
        return out.finish()

    @staticmethod
    def from_bytes(blob):
        """Raises ValueError if the blob is damaged."""
        cdef Reader source = Reader(blob, b"R", FORMAT_VERSION, "line")
        cdef RecentLevels self = RecentLevels()
        cdef uint32_t step = 0
        cdef int16_t value = 0
        cdef int ago
        self.second, self.day, self.day_sum = source.signed_count(), source.signed_count(), source.real()
        self.day_count = source.count(2 ** 31 - 1)
        self.count, self.day_total = source.count(READINGS), source.count(DAYS)
        for ago in range(self.count):
            step += <uint32_t>source.signed_count()
            value += <int16_t>source.signed_count()
            self.kept[self.place(ago)].step, self.kept[self.place(ago)].value = step, value
        for ago in range(self.day_total):
            value += <int16_t>source.signed_count()
            self.levels[(self.day - ago) & (DAYS - 1)] = value
        source.finish()
        self.today = self.levels[self.day & (DAYS - 1)]
        self.last_value = self.kept[self.last].value if self.count else NO_VALUE
        return self

    cdef int place(self, int ago) noexcept:
        return self.last - ago + (READINGS if ago > self.last else 0)

    cdef int16_t level_of(self, int64_t day) noexcept:
        return self.today if day == self.day else self.levels[day & (DAYS - 1)]

    cdef bint keep(self, int64_t second, int16_t value) noexcept:
        """Returns False for a copy of the latest reading."""
        if self.count and second == self.second and value == self.kept[self.last].value:
            return False
        self.last = (self.last + 1) % READINGS
        self.kept[self.last].value = value
        self.kept[self.last].step = min(max(second - self.second, 0), 0x7FFFFFFF) if self.count else 0
        if value != NO_VALUE:
            self.last_value = value
        self.second, self.count = second, min(self.count + 1, READINGS)
        self.add_to_day((second - (DAY_SECONDS - 1 if second < 0 else 0)) // DAY_SECONDS, value)
        return True

    cdef void add_to_day(self, int64_t day, int16_t value) noexcept:
        cdef int ago, passed
        if day > self.day or not self.day_total:
            passed = min(day - self.day, DAYS) if self.day_total else 1
            self.levels[self.day & (DAYS - 1)], self.today = self.today, NO_VALUE
            for ago in range(passed):
                self.levels[(day - ago) & (DAYS - 1)] = NO_VALUE
            self.day, self.day_total = day, min(self.day_total + passed, DAYS)
            self.day_sum, self.day_count = 0, 0
        if day < self.day or value == NO_VALUE or value == NO_LIGHT and self.day_count:
            return
        if value != NO_LIGHT:
            self.day_sum, self.day_count = self.day_sum + value, self.day_count + 1
            value = rounded(self.day_sum / self.day_count)
        self.today = value


@cython.final
cdef class Turns:
    """The lines of one partition whose summaries are out of date, in the order that they became so."""

    def __init__(self):
        self.urgent, self.routine, self.latest_ts = {}, deque(), INT64_MAX

    def follow(self, bytes key, RecentLevels recent not None):
        """From now on, readings that `recent` takes give its line a turn. Returns `recent`."""
        recent.key, recent.turns = key, self
        return recent


cdef inline int16_t hundredths(double value) noexcept:
    return rounded(min(max(100 * value, NO_VALUE + 1), NO_LIGHT - 1))


cdef inline int16_t rounded(double value) noexcept:
    return <int16_t>(value + (0.5 if value >= 0 else -0.5))


cdef inline double decibels(int16_t level) noexcept:
    return NAN if level == NO_VALUE else INFINITY if level == NO_LIGHT else level / 100.0
