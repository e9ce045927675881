"""The only estimate of a series' level: a slow mean, which moves at once when a change is found."""

cimport cython
from libc.math cimport fabs

from npfocus.monitor.constants cimport CALM_READINGS, DAY, EPISODES_REPORTED, LARGE, LEVEL_MEMORY, SPELL
from npfocus.monitor.numbers cimport positive_part, read_numbers, within, write_numbers


@cython.final
@cython.no_gc
cdef class Level:
    def __init__(self, Normal normal, double value, double memory):
        self.normal, self.value, self.memory, self.episodes = normal, value, memory, Recurrence()

    cdef bint move(self, double left, double value, int64_t changepoint, bint abrupt) noexcept:
        """Move from `left` to `value`, and say whether that is worth an alert.

        The start of an episode is, and so is each separate jump within it. The rest of a ramp, or of a step
        that takes a few readings, is only when it has gone twice as far again. Once a series flaps, none of
        these is.
        """
        cdef Recurrence episodes = self.episodes
        cdef bint outwards = (value - left) * (value - self.origin) > 0
        if episodes.present and abrupt and self.moved_seconds > SPELL and outwards:
            # This is a new fault, on top of a level that has held for a long time.
            episodes.present, episodes.episodes = False, 0
        cdef bint separate = not episodes.present or abrupt and not self.unsettled
        if not episodes.present:
            episodes.begin()
            self.origin, self.origin_memory = left, self.memory
            self.reported, self.peak, self.jumped = left, 0, abrupt
            if episodes.episodes == 1:
                self.lowest = self.highest = left
        self.note_move(left, value, changepoint)
        self.memory, self.unsettled, self.offset = min(self.memory, DAY), 0, 0
        if fabs(value - self.origin) > fabs(self.peak):
            self.peak = value - self.origin
        cdef bint much_further = fabs(value - self.reported) > 2 * fabs(self.reported - self.origin)
        if self.is_muted() or not (separate or much_further):
            return False
        self.reported, self.lowest, self.highest = value, min(self.lowest, value), max(self.highest, value)
        return True

    cdef void note_move(self, double left, double value, int64_t changepoint) noexcept:
        self.left, self.value, self.changepoint, self.moved = left, value, changepoint, True
        self.moved_seconds = self.lag = 0

    cdef void start_at(self, double value) noexcept:
        """Take this value as the origin of whatever comes next."""
        self.value, self.lag, self.risen, self.fallen = value, 0, 0, 0
        self.episodes.present, self.episodes.episodes = False, 0

    cdef void begin_settling(self, double offset) noexcept:
        self.unsettled, self.offset = CALM_READINGS, offset

    cdef void follow(self, double smooth, double seconds, double least_jump) noexcept:
        cdef double residual, drift, most = 2 * LARGE * self.normal.unit
        self.episodes.seconds += seconds
        self.moved_seconds += seconds
        if self.unsettled:
            # The value is the mean of the readings since the last one that disagreed with it.
            drift = smooth - self.offset - self.value
            self.unsettled = CALM_READINGS - 1 if fabs(drift) > least_jump else self.unsettled - 1
            self.value += drift / (CALM_READINGS - self.unsettled)
        else:
            self.memory = min(self.memory + seconds, LEVEL_MEMORY)
            residual = within(smooth - self.value, -most, most)
            drift = residual * (seconds / self.memory)
            self.value += drift
            self.lag += (residual - self.lag) * (seconds * (1 / DAY)) - drift
        if not self.episodes.present:
            if not self.normal.young:
                self.risen = positive_part(self.risen + drift)
                self.fallen = positive_part(self.fallen - drift)
        elif self.episodes.seconds > LEVEL_MEMORY:
            self.episodes.present, self.episodes.episodes = False, 0
        elif fabs(self.value - self.origin) > fabs(self.peak):
            self.peak = self.value - self.origin

    cdef bint is_origin(self, double value) noexcept:
        """Whether a few readings that place the level at this value end the episode."""
        cdef double peak = fabs(self.peak)
        return self.episodes.present and fabs(value - self.origin) < min(self.normal.leeway(peak), peak / 2)

    cdef bint is_back(self) noexcept:
        """Whether the level has come back without a move.

        Its slow mean is more exact than a few readings are.
        """
        if not self.is_origin(self.value):
            return False
        return self.is_settling() or fabs(self.value - self.origin) < self.normal.unit / 2

    cdef bint come_back(self) noexcept:
        """End the episode, and say whether its start was reported."""
        self.episodes.end()
        self.value, self.memory, self.unsettled, self.offset = self.origin, self.origin_memory, 0, 0
        return self.reported != self.origin

    cdef bint is_muted(self) noexcept:
        """Whether the level is only somewhere that the flapping which has been reported takes it."""
        cdef double room = (self.highest - self.lowest) / 3
        cdef bint flapping = self.episodes.episodes > EPISODES_REPORTED and self.reported == self.origin
        return flapping and self.lowest - room <= self.value <= self.highest + room

    cdef bint has_stayed_unreported(self) noexcept:
        return self.episodes.present and self.reported == self.origin and not self.episodes.is_recurring()

    cdef int write(self, Writer out) except -1:
        self.episodes.write(out)
        for count in (self.changepoint, self.unsettled, self.jumped):
            out.count(count)
        last_move = self.left, self.moved_seconds, self.offset
        write_numbers(out, (self.value, self.memory, self.risen, self.fallen, *last_move))
        reports = self.reported, self.lowest, self.highest
        write_numbers(out, (self.origin, self.origin_memory, self.peak, *reports, self.lag))

    cdef int read(self, Reader source, int64_t readings) except -1:
        self.episodes.read(source)
        self.changepoint = source.count(readings)
        self.unsettled, self.jumped = source.count(CALM_READINGS), source.count(1)
        numbers = read_numbers(source, 7)
        self.value, self.memory, self.risen, self.fallen = numbers[:4]
        self.left, self.moved_seconds, self.offset = numbers[4:]
        numbers = read_numbers(source, 7)
        self.origin, self.origin_memory, self.peak = numbers[:3]
        self.reported, self.lowest, self.highest, self.lag = numbers[3:]
        source.require(self.memory >= 0 and self.origin_memory >= 0)
