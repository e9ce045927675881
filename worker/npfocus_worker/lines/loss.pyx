"""How much loss a line has. It remembers the level from before the trouble, and reads all else from the model.

    From          To            When
    NORMAL        LOSS or GAIN  The model's level moves.
    Any           LOSS          The last three readings are critical by themselves.
    LOSS or GAIN  the other     The level passes the normal one.
    LOSS or GAIN  NORMAL        The level is back at the normal one, or has been steady for long enough to be accepted.

A critical loss is never accepted, except by an operator.
"""

cimport cython
from libc.math cimport fabs

from npfocus.monitor.constants cimport DAY
from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus_worker.lines.constants cimport GAIN_ACCEPTED_DAYS, STAYS_CRITICAL


@cython.final
@cython.no_gc
cdef class Loss:
    cdef void take(self, AdaptiveWatch model, double seconds, double critical_db, double accept_seconds) noexcept:
        """Follow the model, which has taken a reading that stands for so many observed seconds."""
        cdef double level = model.level.value
        cdef bint is_first = self.state == NEW
        self.began = 0
        if is_first:
            self.state, self.normal, self.normal_seconds = NORMAL, level, model.count * model.interval
        if model.level.moved and self.was_move_accepted(model, is_first):
            self.take_as_normal(level)
        elif self.state == NORMAL and model.level.moved:
            self.normal = model.level.left
            self.depart(model)

        # This is the floor that nothing learnt can hide.
        cdef double least = min(model.ago(0), model.ago(1), model.ago(2)) - self.normal
        cdef double loss = present_level(model) - self.normal
        if least >= 2 * critical_db:
            loss = max(loss, least)
        if loss >= critical_db:
            if self.state != LOSS:
                self.state, self.began = LOSS, self.began or 3
            self.steady_seconds = 0
        elif self.state == NORMAL:
            self.normal, self.normal_seconds = level, self.normal_seconds + seconds
        else:
            self.follow(model, seconds, accept_seconds)
        self.db = loss if self.state == LOSS and loss > min(model.normal.unit, critical_db) / 2 else 0
        self.critical = self.db >= critical_db * (STAYS_CRITICAL if self.critical else 1)

    cdef void accept(self, AdaptiveWatch model) noexcept:
        """The present level is the normal one, even if the model has yet to find that the line has moved to it."""
        self.accepted_at = model.count
        if model.window is None:
            self.take_as_normal(model.level.value)

    cdef void take_as_normal(self, double level) noexcept:
        self.state, self.normal, self.normal_seconds = NORMAL, level, GAIN_ACCEPTED_DAYS * DAY
        self.peak, self.db, self.critical, self.accepted = 0, 0, False, False

    cdef bint was_move_accepted(self, AdaptiveWatch model, bint is_first) noexcept:
        """A move takes up to a day to find, or until the model's first level. A later one cannot be dated well enough."""
        cdef int64_t since = model.count - self.accepted_at
        return model.level.changepoint < self.accepted_at and (since * model.interval <= DAY or is_first)

    cdef void depart(self, AdaptiveWatch model) noexcept:
        self.state = LOSS if model.level.value > self.normal else GAIN
        self.began = model.count - model.level.changepoint if self.state == LOSS else 0
        self.steady_seconds = 0

    cdef void follow(self, AdaptiveWatch model, double seconds, double accept_seconds) noexcept:
        cdef double level = model.level.value, away = level - self.normal
        cdef bint placed_roughly = model.level.moved or model.level.is_settling()
        self.peak = max(self.peak, fabs(away))
        if fabs(away) < (min(model.normal.leeway(self.peak), self.peak / 2) if placed_roughly else model.normal.unit / 2):
            self.state, self.normal, self.peak, self.accepted = NORMAL, level, 0, False
            return
        if (away > 0) != (self.state == LOSS):
            self.depart(model)

        self.steady_seconds += seconds
        if self.critical or fabs(level - self.steady_level) > max(model.normal.unit, model.normal.band / 2):
            self.steady_level, self.steady_seconds = level, 0
        if self.state == GAIN:
            # A line that began its life in a fault has little claim to its first level.
            accept_seconds = min(accept_seconds, GAIN_ACCEPTED_DAYS * DAY, self.normal_seconds)
        if self.steady_seconds > accept_seconds:
            self.accepted, self.normal_seconds = self.state == LOSS, self.steady_seconds
            self.state, self.normal, self.peak = NORMAL, level, 0

    cdef int write(self, Writer out) except -1:
        for count in (<int>self.state, self.critical, self.accepted):
            out.count(count)
        write_numbers(out, (self.normal, self.normal_seconds, self.peak, self.steady_level, self.steady_seconds, self.db))

    cdef int read(self, Reader source) except -1:
        self.state, self.critical, self.accepted = <State>source.count(GAIN), source.count(1), source.count(1)
        self.normal, self.normal_seconds, self.peak, self.steady_level, self.steady_seconds, self.db = read_numbers(source, 6)
