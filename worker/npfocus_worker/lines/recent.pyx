"""A line's latest readings and daily levels, and which lines' summaries are due.

This runs for every reading.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.stdint cimport INT64_MAX, int16_t, int64_t, uint32_t
from libc.string cimport memmove

from npfocus._blob cimport Reader, Writer
from npfocus_worker.lines.days cimport (
    DAY_SECONDS, DAYS, MOST_PACKED, NO_LIGHT, NO_VALUE, Day, day_at, pack, unpack
)
from npfocus_worker.lines.dips cimport follow_dips, no_dips

from collections import deque

cdef enum:
    FORMAT_VERSION = 2
    SPARE_DAYS = 16  # The oldest days are dropped this many at a time.
    DARK_POLLS = 4  # A reading without light stands for the time until the next, up to this many polls.
    NEVER = -10_000_000


@cython.final
@cython.no_gc
cdef class RecentLevels:
    """For people and for the survey. No alert or incident depends on it."""

    def __cinit__(self):
        self.leeway, self.summarised, self.last_value = -1, NO_VALUE, NO_VALUE
        self.past, self.today, self.dips, self.renewed_on = b"", day_at(NO_VALUE), no_dips(), NEVER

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
        cdef Day[MOST_PACKED] days
        cdef int count = self.get_days(days), i
        cdef int64_t first = self.day - count + 1
        return [(1000 * DAY_SECONDS * (first + i), decibels(days[i].level)) for i in range(count)]

    def day_records(self):
        """All that is known of the same days, as an array of the struct `Day`."""
        cdef Day[MOST_PACKED] days
        cdef int count = self.get_days(days)
        return (<char *>days)[:count * sizeof(Day)]

    def take_earlier(self, RecentLevels other not None):
        """Fill in the days on which this line has no value, up to its latest, from another's."""
        cdef Day[MOST_PACKED] own, others
        cdef Day[DAYS + 1] merged
        cdef int own_count = self.get_days(own), other_count = other.get_days(others), count = 0
        cdef int64_t ago, theirs
        if not own_count:
            self.day = other.day
        if self.day == other.day and self.today.level == NO_VALUE:
            self.day_sum, self.day_count = other.day_sum, other.day_count
        for ago in range(DAYS + 1):
            merged[DAYS - ago] = own[own_count - 1 - ago] if ago < own_count else day_at(NO_VALUE)
            theirs = other_count - 1 - (ago + other.day - self.day)
            if 0 <= theirs < other_count and merged[DAYS - ago].level == NO_VALUE:
                merged[DAYS - ago] = others[theirs]
            if ago < own_count or merged[DAYS - ago].level != NO_VALUE:
                count = ago + 1
        self.set_days(&merged[0] + DAYS + 1 - count, count)
        self.renewed_on, self.has_news = max(self.renewed_on, other.renewed_on), True

    cpdef int renew(self) except -1:
        """The line has a new reference, so no loss is counted from the days until now."""
        if self.day_total:
            self.renewed_on, self.has_news = self.day, True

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
        cdef int16_t level = self.past_level
        cdef int ago
        out.signed_count(self.second)
        out.signed_count(self.day)
        out.real(self.day_sum)
        out.count(self.day_count)
        out.count(self.count)
        for ago in range(self.count):
            out.signed_count(self.kept[self.place(ago)].step - step)
            out.signed_count(self.kept[self.place(ago)].value - value)
            step, value = self.kept[self.place(ago)].step, self.kept[self.place(ago)].value
        out.nested(self.past + pack(&self.today, min(self.day_total, 1), &level))
        out.signed_count(self.renewed_on)
        out.singles(&self.dips.level, 2)
        out.count(self.dips.readings)
        if self.dips.readings:
            out.count(self.dips.seconds)
            out.signed_count(self.dips.worst)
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
        self.count = source.count(READINGS)
        if source.version == 1:
            self.day_total = source.count(DAYS)
        for ago in range(self.count):
            step += <uint32_t>source.signed_count()
            value += <int16_t>source.signed_count()
            self.kept[self.place(ago)].step, self.kept[self.place(ago)].value = step, value
        if source.version == 1:
            self.read_days_1(source, value)
        else:
            self.read_days(source)
        source.finish()
        self.last_value = self.kept[self.last].value if self.count else NO_VALUE
        return self

    cdef int read_days(self, Reader source) except -1:
        cdef Day[MOST_PACKED] days
        cdef int16_t level
        self.set_days(days, unpack(source.nested(), days, &level))
        self.renewed_on = source.signed_count()
        source.singles(&self.dips.level, 2)
        source.require(fabs(self.dips.level) + fabs(self.dips.deviation) < INFINITY)
        self.dips.readings = source.count(2 ** 32 - 1)
        if self.dips.readings:
            self.dips.seconds, self.dips.worst = source.count(DAY_SECONDS), source.signed_count()

    cdef int read_days_1(self, Reader source, int16_t level) except -1:
        """Format 1 has only levels, with the latest first. They go on from the oldest reading."""
        cdef Day[DAYS] days
        cdef int i
        for i in reversed(range(self.day_total)):
            level += <int16_t>source.signed_count()
            days[i] = day_at(level)
        self.set_days(days, self.day_total)
        self.today.dark_seconds = min(self.today.dark_seconds, max(self.second - self.day * DAY_SECONDS, 0))

    cdef int place(self, int ago) noexcept:
        return self.last - ago + (READINGS if ago > self.last else 0)

    cdef bint keep(self, int64_t second, int16_t value) except -1:
        """Returns False for a copy of the latest reading."""
        cdef Reading before = self.kept[self.last]
        if self.count and second == self.second and value == before.value:
            return False
        cdef uint32_t step = min(max(second - self.second, 0), 0x7FFFFFFF) if self.count else 0
        cdef int64_t day = (second - (DAY_SECONDS - 1 if second < 0 else 0)) // DAY_SECONDS
        cdef int64_t dark = 0, until_midnight
        if before.value == NO_LIGHT:
            dark = min(step, DARK_POLLS * <int64_t>(before.step or step))
        if day > self.day or not self.day_total:
            until_midnight = max((self.day + 1) * DAY_SECONDS - self.second, 0)
            self.today.dark_seconds = min(self.today.dark_seconds + min(dark, until_midnight), DAY_SECONDS)
            dark = max(self.second + dark - day * DAY_SECONDS, 0) if dark else 0
            self.begin_day(day)
        self.last = (self.last + 1) % READINGS
        self.kept[self.last] = Reading(step, value)
        self.second, self.count = second, min(self.count + 1, READINGS)
        if dark:
            self.today.dark_seconds = min(self.today.dark_seconds + dark, DAY_SECONDS)
        if value != NO_VALUE:
            self.last_value = value
            follow_dips(&self.dips, value, step, &self.today)
            if day == self.day:
                self.add_to_day(value)
        return True

    cdef int begin_day(self, int64_t day) except -1:
        cdef Day[MOST_PACKED] days
        cdef int passed = min(day - self.day, DAYS + 1) if self.day_total else 0, i
        if passed:
            days[0] = self.today
            for i in range(1, passed):
                days[i] = day_at(NO_VALUE)
            self.past += pack(days, passed, &self.past_level)
        self.day, self.day_total = day, max(self.day_total + passed, 1)
        self.today, self.day_sum, self.day_count = day_at(NO_VALUE), 0, 0
        if self.day_total > DAYS + SPARE_DAYS:
            self.set_days(days, self.get_days(days))

    cdef void add_to_day(self, int16_t value) noexcept:
        if value != NO_LIGHT:
            self.day_sum, self.day_count = self.day_sum + value, self.day_count + 1
        self.today.level = rounded(self.day_sum / self.day_count) if self.day_count else NO_LIGHT

    cdef int get_days(self, Day *days) except -1:
        """Unpack the days that count, which end with today. Returns how many they are."""
        cdef int16_t level
        cdef int count = unpack(self.past, days, &level), spare = max(count - DAYS, 0)
        memmove(days, days + spare, (count - spare) * sizeof(Day))
        days[count - spare] = self.today
        return min(self.day_total, DAYS + 1)

    cdef int set_days(self, const Day *days, int count) except -1:
        cdef int spare = max(count - 1 - DAYS, 0)
        self.day_total, self.past_level = count - spare, 0
        if count:
            self.past = pack(days + spare, count - 1 - spare, &self.past_level)
            self.today = days[count - 1]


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
