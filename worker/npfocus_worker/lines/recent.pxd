from libc.stdint cimport int16_t, int64_t, uint32_t

from npfocus._blob cimport Reader
from npfocus_worker.lines.days cimport Day
from npfocus_worker.lines.dips cimport Dips

cdef enum:
    READINGS = 48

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
    cdef readonly int64_t second, day  # Those of the latest reading, in Unix time. The day never goes back.
    cdef double day_sum
    cdef int day_count  # The readings with light that are in `day_sum`.
    cdef int count, last  # How many readings are kept, and where the latest is.
    cdef int day_total  # How many days there are in `past`, and one more for `today`.
    cdef float leeway  # A reading that is further than this from the summarised one is urgent.
    cdef int16_t summarised, last_value  # These two pass over readings that have no value.
    cdef Day today
    cdef Dips dips
    cdef readonly bint has_news  # A reading has come since the last summary.
    cdef bint is_urgent  # These two say whether the line is in each queue of its Turns.
    cdef public bint is_routine
    cdef Reading kept[READINGS]
    cdef bytes past  # The days before `today`, packed.
    cdef int16_t past_level  # The last level with light among them.
    cdef readonly int64_t renewed_on  # The day on which the line was last given a new reference.

    cpdef int take(self, int64_t ts, double value) except -1
    cpdef int renew(self) except -1
    cdef int read_days(self, Reader source) except -1
    cdef int read_days_1(self, Reader source, int16_t level) except -1
    cdef int place(self, int ago) noexcept
    cdef bint keep(self, int64_t second, int16_t value) except -1
    cdef int begin_day(self, int64_t day) except -1
    cdef void add_to_day(self, int16_t value) noexcept
    cdef int get_days(self, Day *days) except -1
    cdef int set_days(self, const Day *days, int count) except -1
