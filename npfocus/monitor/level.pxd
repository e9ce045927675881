from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.constants cimport DAY, LARGE
from npfocus.monitor.normal cimport Normal
from npfocus.monitor.recurrence cimport Recurrence


cdef class Level:
    cdef Normal normal
    cdef double value
    cdef double memory  # The seconds of readings that it is the mean of.
    cdef double lag  # How far the mean of the last day is above it.
    cdef double risen, fallen  # How far it has crept from its lowest and from its highest, changes apart.

    cdef double left  # The value that its last move was from,
    cdef int64_t changepoint  # and the index of the first reading after that move.
    cdef double moved_seconds  # The time since that move.
    cdef bint moved  # It has moved at the latest reading,
    cdef bint crept  # and that move only acknowledged a creep.
    cdef int unsettled  # After a jump, how many more readings must agree with the value.
    cdef double offset  # How far from the value the series' cycle had it at that jump.

    # An episode lasts from a move until the level is back at its origin, or until it has been away for all of
    # its memory.
    cdef Recurrence episodes
    cdef double origin, origin_memory
    cdef double peak  # The furthest that it has been from the origin, with its sign.
    cdef bint jumped  # The episode began with a jump.
    cdef double reported  # The value at the last move that was reported.
    cdef double lowest, highest  # The values that have been reported in this spell of episodes.

    cdef bint move(self, double left, double value, int64_t changepoint, bint abrupt) noexcept
    cdef void note_move(self, double left, double value, int64_t changepoint) noexcept
    cdef void start_at(self, double value) noexcept
    cdef void begin_settling(self, double offset) noexcept
    cdef void follow(self, double smooth, double seconds, double least_jump) noexcept
    cdef bint is_origin(self, double value) noexcept
    cdef bint is_back(self) noexcept
    cdef bint come_back(self) noexcept
    cdef bint is_muted(self) noexcept
    cdef bint has_stayed_unreported(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int64_t readings) except -1

    cdef inline bint is_settling(self) noexcept:
        """Whether the level has moved away so lately that it rests on less than a day's readings."""
        return self.episodes.present and (self.moved_seconds < DAY or self.unsettled)

    cdef inline double creep(self) noexcept:
        """How far the level has crept, if that is further than seasons take it, and otherwise 0.

        A creep widens the usual range on its own side, so the range on the other side is the one allowed for.
        """
        cdef double large = LARGE * self.normal.unit
        if self.risen > large + self.normal.below:
            return self.risen
        return -self.fallen if self.fallen > large + self.normal.above else 0
