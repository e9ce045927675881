"""A line's latest readings and daily levels, and which lines' summaries are due. This runs for every reading."""

cimport cython
from libc.math cimport INFINITY, NAN, isnan, lround
from libc.stdint cimport int16_t, int64_t, uint32_t

from npfocus._blob cimport Reader, Writer

from collections import deque

cdef int FORMAT_VERSION = 1

cdef enum:
    READINGS = 48
    DAYS = 128
    DAY_SECONDS = 86400
    # A level is kept in hundredths of a decibel, or as one of these.
    NO_VALUE = -32768
    NO_LIGHT = 32767

cdef packed struct Reading:
    uint32_t step  # The seconds since the reading before.
    int16_t value


@cython.final
@cython.no_gc
cdef class RecentLevels:
    """For people to look at. No alert or incident depends on it."""

    cdef int64_t second, day  # Those of the latest reading, in Unix time. The day never goes back.
    cdef double day_sum
    cdef int day_count  # The readings with light that are in `day_sum`.
    cdef int count, last  # How many readings are kept, and where the latest is.
    cdef int day_total  # How many days are kept.
    cdef float leeway  # A reading that is further than this from the summarised one is urgent.
    cdef int16_t summarised, last_value  # These two pass over readings that have no value.
    cdef int16_t today  # The latest day's level. It is here, so that a reading touches little memory.
    cdef readonly bint has_news  # A reading has come since the last summary.
    cdef bint is_urgent, is_routine  # Whether the line is in each queue of its Turns.
    cdef Reading kept[READINGS]
    cdef int16_t levels[DAYS]  # The mean of each day's readings with light, at its day's number modulo DAYS.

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
        self.day_count, self.count, self.day_total = source.count(2 ** 31 - 1), source.count(READINGS), source.count(DAYS)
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

    cdef inline int place(self, int ago) noexcept:
        return self.last - ago + (READINGS if ago > self.last else 0)

    cdef inline int16_t level_of(self, int64_t day) noexcept:
        return self.today if day == self.day else self.levels[day & (DAYS - 1)]

    cdef bint take(self, int64_t second, int16_t value) noexcept:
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
            self.day, self.day_total, self.day_sum, self.day_count = day, min(self.day_total + passed, DAYS), 0, 0
        if day < self.day or value == NO_VALUE or value == NO_LIGHT and self.day_count:
            return
        if value != NO_LIGHT:
            self.day_sum, self.day_count = self.day_sum + value, self.day_count + 1
            value = lround(self.day_sum / self.day_count)
        self.today = value


@cython.final
cdef class Turns:
    """The lines of one partition whose summaries are out of date, in the order that they became so."""

    cdef readonly dict urgent
    cdef readonly object routine  # These lines' readings are much as they were, or missing, so they can wait.
    cdef object routine_levels
    cdef readonly int64_t readings  # A running count.
    cdef double dark_level

    def __init__(self, double dark_level):
        self.urgent, self.routine, self.routine_levels, self.dark_level = {}, deque(), deque(), dark_level

    def take(self, bytes key, RecentLevels levels not None, int64_t ts, int64_t published_at, double value):
        """A reading is no later than its Kafka record, so a clock that jumps ahead cannot erase the daily levels."""
        cdef int16_t level = NO_VALUE if isnan(value) else NO_LIGHT if value >= self.dark_level else hundredths(value)
        if not levels.take((min(ts, published_at) if published_at > 0 else ts) // 1000, level):
            return
        self.readings += 1
        levels.has_news = True
        if levels.is_urgent:
            return
        if abs(levels.last_value - levels.summarised) > 100 * levels.leeway:
            self.urgent[key], levels.is_urgent = None, True
        elif not levels.is_routine:
            self.routine.append(key)
            self.routine_levels.append(levels)
            levels.is_routine = True

    def next_routine(self):
        """The key of the line that has waited longest, or None."""
        cdef RecentLevels levels
        while self.routine:
            key, levels = self.routine.popleft(), self.routine_levels.popleft()
            levels.is_routine = False
            if levels.has_news:
                return key


cdef inline int16_t hundredths(double value) noexcept:
    return lround(min(max(100 * value, NO_VALUE + 1), NO_LIGHT - 1))


cdef inline double decibels(int16_t level) noexcept:
    return NAN if level == NO_VALUE else INFINITY if level == NO_LIGHT else level / 100.0
