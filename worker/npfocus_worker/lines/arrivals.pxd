from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus_worker.lines.polling cimport Polling
from npfocus_worker.lines.reading cimport Reading

cdef enum Arrival:
    ON_TIME
    IGNORED
    SET_BACK  # The reading and those that `release` gives with it are the live ones.


cdef class LateReadings:
    cdef list held  # The last reading of each of the latest deliveries, as a dict.
    cdef int64_t since  # The Kafka time of the first late reading,
    cdef int64_t delivered_at  # and that of the first of the latest delivery.
    cdef int64_t room  # How many more readings polling could have put in that delivery.

    cdef int hold(self, Reading reading, double poll, bint is_next) except -1
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1


cdef class Arrivals(Polling):
    cdef bint has_started
    cdef int64_t stamp  # The `ts` of the latest reading that was taken.
    cdef int64_t stamp_heard_at  # The Kafka time of the first reading with that stamp.
    cdef int64_t repeats, previous_repeats  # How often this stamp has come again, and the one before it did.
    cdef double last_value  # The last value with this stamp,
    cdef int copies  # and how often that has come again.
    cdef int64_t before_leap  # If this stamp is a leap that Kafka's clock did not make, the one before it.
    cdef LateReadings late  # Those since a reading was last taken, or None.

    cdef void start(self, int64_t ts, int64_t published_at) noexcept
    cdef Arrival sort(self, Reading *reading) except *
    cdef Arrival sort_repeated_stamp(self, Reading *reading) noexcept
    cdef Arrival sort_late(self, Reading reading) except *
    cdef void set_kafka_time_back(self, int64_t published_at) noexcept
    cdef list release(self)
    cdef void set_back_to(self, const Reading *reading) noexcept
    cdef bint missed_darkness(self, int64_t published_at, double dark_level) except -1
    cdef bint are_unusable(self, int64_t published_at) noexcept
    cdef bint has_clock_stopped(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline bint is_late(self, int64_t ts) noexcept:
        return self.has_started and ts < self.stamp

    cdef inline bint is_from_before_kafka_time(self, const Reading *reading) noexcept:
        """Whether a late reading's record is older than the last too, without having been given its stamp."""
        if reading.ts >= self.stamp or reading.published_at in (0, reading.ts):
            return False
        return self.heard_at - reading.published_at > self.interval / 2
