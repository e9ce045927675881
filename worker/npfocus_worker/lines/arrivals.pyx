"""Which readings describe a line as it is now. A reading has two clocks: its own stamp, and Kafka's.

1. Only a reading that says something moves the line's time. A missing value never comes here.
2. A reading that is stamped earlier than the latest is late, and changes nothing.
3. Late readings are the live ones after all, once they have come in place of three polls and at the pace
   of polling. The collector's clock has then been set back. History comes far faster than it was polled.
4. A stamp that should have moved on by now belongs to a clock that has stopped, and Kafka's stands in.
"""

cimport cython
from libc.math cimport NAN

from npfocus_worker.lines.constants cimport (
    COPIES_IGNORED, LARGEST_DELIVERY, LIKE_STEPS, LONGEST_STAMP_MS, SET_BACK_POLLS
)
from npfocus_worker.lines.stored cimport is_time, read_time

# Until the polling interval is known, late readings that come faster than this are history.
cdef double SHORTEST_POLL_MS = 1000


@cython.final
@cython.no_gc
cdef class Arrivals(Polling):
    def is_live(self, int64_t ts, double value, int64_t published_at):
        """Take a value, and say whether it was on time. This is for a reader that keeps no whole lines."""
        cdef Reading reading = Reading(ts, value, 0, NAN, NAN, published_at)
        cdef Arrival arrival = self.sort(&reading)
        if arrival == SET_BACK:
            self.set_back_to(&reading)
        if arrival == ON_TIME:
            self.take_value(reading.ts, published_at)
        return arrival == ON_TIME

    cdef void start(self, int64_t ts, int64_t published_at) noexcept:
        self.stamp = self.before_leap = ts
        self.stamp_heard_at, self.has_started, self.late = published_at, True, None
        self.last_value, self.repeats, self.previous_repeats, self.copies = NAN, 0, 0, 0
        self.restart_at(ts, published_at)

    cdef Arrival sort(self, Reading *reading) except *:
        """A reading that is on time is given its time by Kafka's clock, if its own has stopped."""
        if not self.has_started:
            self.set_back_to(reading)
        cdef int64_t step = reading.ts - self.stamp
        if step < 0:
            return self.sort_late(reading[0])
        if step == 0:
            return self.sort_repeated_stamp(reading)
        cdef bint leaps = step > self.longest_wait() and 2 * (reading.published_at - self.heard_at) < step
        self.before_leap = self.stamp if leaps and self.knows_interval() else reading.ts
        self.stamp, self.stamp_heard_at, self.last_value = reading.ts, reading.published_at, reading.value
        self.previous_repeats, self.repeats, self.copies = self.repeats, 0, 0
        if self.late is not None:
            self.late = None
        return ON_TIME

    cdef Arrival sort_repeated_stamp(self, Reading *reading) noexcept:
        if self.late is not None and 2 * (reading.published_at - self.late.delivered_at) < self.interval:
            # This is the end of a buffer that is being sent again.
            return IGNORED
        cdef int64_t waited = reading.published_at - self.stamp_heard_at if self.stamp_heard_at else 0
        cdef bint has_stopped = waited > (LIKE_STEPS * self.interval if self.polls else LONGEST_STAMP_MS)
        self.copies = min(self.copies + 1, COPIES_IGNORED + 1) if reading.value == self.last_value else 0
        self.last_value, self.repeats, self.late = reading.value, self.repeats + 1, None
        if has_stopped and is_time(reading.ts + waited):
            reading.ts += waited
        elif self.copies and max(self.repeats, self.previous_repeats) <= COPIES_IGNORED:
            return IGNORED
        return ON_TIME

    cdef Arrival sort_late(self, Reading reading) except *:
        cdef double poll = self.interval if self.polls else SHORTEST_POLL_MS
        # In a backlog Kafka's clock tells nothing. But times that go on from where they were before a leap
        # show by themselves that one reading was stamped ahead.
        cdef bint resumes = 0 < reading.ts - self.before_leap <= self.longest_wait()
        if self.late is None:
            self.late = LateReadings(self.heard_at, reading.published_at)
        self.late.hold(reading, poll, resumes)
        self.before_leap = reading.ts if resumes else self.stamp
        cdef bint live_ones_are_missing = reading.published_at - self.heard_at > (SET_BACK_POLLS - 0.5) * poll
        if len(self.late.held) == SET_BACK_POLLS and (resumes or live_ones_are_missing):
            return SET_BACK
        return IGNORED

    cdef void set_kafka_time_back(self, int64_t published_at) noexcept:
        """A collector that writes to Kafka itself dates its records too, so both clocks go back together."""
        self.heard_at, self.late = published_at - <int64_t>min(self.interval, published_at), None

    cdef list release(self):
        """The late readings that have proved to be live. Give each to `set_back_to`, and sort it again."""
        held, self.late = self.late.held, None
        return held

    cdef void set_back_to(self, const Reading *reading) noexcept:
        if not self.has_started or reading.ts < self.stamp:
            self.start(reading.ts, reading.published_at)
            self.repeats = -1

    cdef bint missed_darkness(self, int64_t published_at, double dark_level) except -1:
        """Whether a late reading without light has come in place of a poll."""
        if self.late is None or not self.late.held or self.late.held[-1]["value"] < dark_level:
            return False
        return published_at - self.heard_at > LIKE_STEPS * self.interval

    cdef bint are_unusable(self, int64_t published_at) noexcept:
        """Whether nothing but late readings has come for longer than a value may be waited for."""
        return self.late is not None and published_at - self.late.since > self.longest_wait()

    cdef bint has_clock_stopped(self) noexcept:
        """Whether the line may still be reporting, although its stamp stands still.

        Some devices stamp every reading with the time of the last change. A log that is stamped to the
        minute repeats its stamps too, but they move on regularly.
        """
        cdef bint is_regular = self.knows_interval() and 4 * self.deviation <= self.interval
        cdef bint is_usual = is_regular and self.repeats <= 2 * self.previous_repeats
        return self.repeats > COPIES_IGNORED and not is_usual

    cdef int write(self, Writer out) except -1:
        Polling.write(self, out)
        out.signed_count(self.stamp - self.value_at)
        out.signed_count(self.before_leap - self.stamp)
        out.signed_count(self.stamp_heard_at - self.heard_at)
        for count in (self.has_started, self.repeats, self.previous_repeats, self.copies):
            out.count(count)
        out.real(self.last_value)
        out.count(self.late is not None)
        if self.late is not None:
            self.late.write(out)

    cdef int read(self, Reader source) except -1:
        Polling.read(self, source)
        self.stamp = read_time(source, self.value_at)
        self.before_leap = read_time(source, self.stamp)
        self.stamp_heard_at = read_time(source, self.heard_at)
        self.has_started = source.count(1)
        self.repeats, self.previous_repeats = source.count(2 ** 61), source.count(2 ** 61)
        self.copies, self.last_value = source.count(COPIES_IGNORED + 1), source.real()
        if source.count(1):
            self.late = LateReadings(0, 0)
            self.late.read(source)


@cython.final
@cython.no_gc
cdef class LateReadings:
    """Those that reach Kafka within half a poll of each other are one delivery."""

    def __init__(self, int64_t heard_at, int64_t published_at):
        self.held, self.delivered_at, self.since = [], heard_at, max(heard_at, published_at)

    cdef int hold(self, Reading reading, double poll, bint is_next) except -1:
        """`is_next` says that the reading is known to be of another poll, however soon it has come."""
        cdef double polls = (reading.published_at - self.delivered_at) / poll
        if is_next or polls >= 0.5:
            self.held = self.held[1 - SET_BACK_POLLS:] + [reading]
            self.delivered_at = reading.published_at
            self.room = <int64_t>min(max(2 * polls, 0), LARGEST_DELIVERY) + COPIES_IGNORED
        elif self.room:
            self.held[-1], self.room = reading, self.room - 1
        else:
            self.held = []

    cdef int write(self, Writer out) except -1:
        cdef Reading reading
        out.signed_count(self.since)
        out.signed_count(self.delivered_at)
        out.count(self.room)
        out.count(len(self.held))
        for reading in self.held:
            out.signed_count(reading.ts)
            out.signed_count(reading.published_at)
            out.count(reading.mark)
            for number in (reading.value, reading.max_db, reading.rx_dbm):
                out.real(number)

    cdef int read(self, Reader source) except -1:
        cdef Reading reading
        self.since, self.delivered_at = read_time(source, 0), read_time(source, 0)
        self.room = source.count(LARGEST_DELIVERY + COPIES_IGNORED)
        for _ in range(source.count(SET_BACK_POLLS)):
            reading.ts, reading.published_at = read_time(source, 0), read_time(source, 0)
            reading.mark = source.count(127)
            reading.value, reading.max_db, reading.rx_dbm = source.real(), source.real(), source.real()
            self.held.append(reading)
        source.require(len(self.held) or not self.room)
