from libc.stdint cimport int16_t, int64_t, uint32_t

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


cdef class Turns:
    cdef readonly dict urgent
    cdef readonly object routine  # These lines' readings are much as they were, or missing, so they can wait.
    cdef readonly int64_t readings  # A running count.
    # A later time counts as this one, so that no wrong clock erases the daily levels.
    cdef public int64_t latest_ts


cdef class RecentLevels:
    cdef Turns turns
    cdef bytes key
    cdef int64_t second, day  # Those of the latest reading, in Unix time. The day never goes back.
    cdef double day_sum
    cdef int day_count  # The readings with light that are in `day_sum`.
    cdef int count, last  # How many readings are kept, and where the latest is.
    cdef int day_total  # How many days are kept.
    cdef float leeway  # A reading that is further than this from the summarised one is urgent.
    cdef int16_t summarised, last_value  # These two pass over readings that have no value.
    cdef int16_t today  # The latest day's level. It is here, so that a reading touches little memory.
    cdef readonly bint has_news  # A reading has come since the last summary.
    cdef bint is_urgent  # These two say whether the line is in each queue of its Turns.
    cdef public bint is_routine
    cdef Reading kept[READINGS]
    cdef int16_t levels[DAYS]  # The mean of each day's readings with light, at its day's number modulo DAYS.

    cpdef int take(self, int64_t ts, double value) except -1
    cdef int place(self, int ago) noexcept
    cdef int16_t level_of(self, int64_t day) noexcept
    cdef bint keep(self, int64_t second, int16_t value) noexcept
    cdef void add_to_day(self, int64_t day, int16_t value) noexcept
