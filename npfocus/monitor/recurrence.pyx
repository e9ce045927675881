"""Whether something keeps coming and going. Alerts and incidents both use this one rule for flapping."""

cimport cython

from npfocus.monitor.constants cimport EPISODE_MARGIN, GAP_MARGIN, SPELL, TIME_MARGIN
from npfocus.monitor.numbers cimport read_numbers, write_numbers


@cython.final
@cython.no_gc
cdef class Recurrence:
    """Counts the episodes of a spell. A spell is over when no episode has come for `SPELL` seconds."""

    cdef void begin(self) noexcept:
        if self.is_over():
            self.episodes, self.longest_episode, self.longest_gap = 0, 0, 0
        else:
            self.longest_gap = max(self.longest_gap, self.seconds)
        self.present, self.seconds, self.episodes = True, 0, self.episodes + 1

    cdef void end(self) noexcept:
        self.present, self.seconds, self.longest_episode = False, 0, max(self.longest_episode, self.seconds)

    cdef bint is_over(self) noexcept:
        return not self.present and (not self.episodes or self.seconds > SPELL)

    cdef bint is_recurring(self) noexcept:
        """Whether this episode, or this gap, is no longer than the spell so far would lead one to expect."""
        cdef double expected
        if self.present:
            expected = EPISODE_MARGIN * self.longest_episode
        else:
            expected = GAP_MARGIN * self.longest_gap
        return self.episodes > 1 and self.seconds <= min(expected + TIME_MARGIN, SPELL)

    cdef int write(self, Writer out) except -1:
        out.count(self.present)
        out.count(self.episodes)
        write_numbers(out, (self.seconds, self.longest_episode, self.longest_gap))

    cdef int read(self, Reader source) except -1:
        self.present, self.episodes = source.count(1), source.count(2 ** 62)
        self.seconds, self.longest_episode, self.longest_gap = read_numbers(source, 3)
