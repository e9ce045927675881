"""How much loss a line has. A step is judged against its recent level, and the total against its reference.

    From          To         When
    NORMAL        LOSS/GAIN  The model's level moves, unless it has only crept slowly.
    Any           LOSS       The step or the total is critical.
    LOSS or GAIN  the other  The level passes the normal one.
    LOSS or GAIN  NORMAL     The level is back at the normal one, or has been steady for long enough.

Time accepts any level within the critical loss of the reference, and only an operator one beyond it.
"""

cimport cython
from libc.math cimport fabs, isnan

from npfocus.monitor.constants cimport DAY
from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus_worker.lines.constants cimport (
    FLOOR, GAIN_ACCEPTED_DAYS, REFERENCE_DAYS, RETURN_SHARE, SLOW_CREEP_DB, STAYS_CRITICAL, STEP_SHARE,
    SWING_SHARE
)

from statistics import median

cdef int FIRST_READINGS = 5


@cython.final
@cython.no_gc
cdef class Loss:
    def __init__(self):
        self.reference = Reference()

    cdef int take_probation(self, AdaptiveWatch model, double critical_db) except -1:
        """The reference comes from the first few readings, so that no loss in the probation is part of it."""
        if isnan(self.reference.level) and len(model.window) >= FIRST_READINGS:
            self.reference.begin(median(model.window[:FIRST_READINGS]), critical_db / 2)

    cdef void take(
        self, AdaptiveWatch model, double seconds, double critical_db, double accept_seconds, bint may_stay
    ) noexcept:
        """Follow the model, which has taken a reading that stands for so many observed seconds.

        Unless the level `may_stay`, it becomes neither the normal one nor the reference.
        """
        cdef bint is_first = self.state == NEW
        self.began = 0
        if is_first:
            self.take_as_normal(model.level.value, model.count * model.interval)
        if model.level.moved:
            self.take_move(model, is_first, critical_db)
        if isnan(self.reference.level):
            self.reference.begin(self.normal, critical_db / 2)
        if is_first:
            self.reference.settle(self.normal, self.normal_seconds)

        # Three readings in a row with a large loss count as they are, whatever the model has learnt.
        cdef double level = model.present_level(), least = min(model.ago(0), model.ago(1), model.ago(2))
        if least - min(self.normal, self.reference.level, self.reference.first) >= FLOOR * critical_db:
            level = max(level, least)
        self.take_total(model, level, seconds, critical_db)
        if self.beyond_seconds or level - self.normal >= critical_db:
            if self.state != LOSS and not self.began:
                self.began = 3
            self.state = LOSS
        elif self.state == NORMAL:
            self.normal, self.normal_seconds = model.level.value, self.normal_seconds + seconds
        else:
            self.follow(model)
        if self.beyond_seconds or not may_stay:
            self.steady_seconds = 0
        elif self.state != NORMAL:
            self.take_time(model, seconds, accept_seconds)
        if may_stay:
            self.reference.take(model.level.value, self.normal, seconds, model.normal.unit)

        # A step that would have been accepted by now, but for the total, is no longer told apart from it.
        self.before = self.reference.level if self.beyond_seconds > accept_seconds else self.normal
        cdef bint is_swing = not self.db and level - self.before <= self.swing(model, critical_db)
        self.db = level - self.before
        cdef bint is_negligible = is_swing or self.db <= min(model.normal.unit, critical_db) / 2
        if self.state != LOSS or is_negligible and not self.beyond_seconds:
            self.db = 0
        self.critical = self.db >= critical_db * (STAYS_CRITICAL if self.critical else 1)
        self.critical |= self.beyond_seconds > 0
        self.accepted &= self.state != LOSS

    cdef double swing(self, AdaptiveWatch model, double critical_db) noexcept:
        """A line that follows the day's heat follows the week's too, so as slight a drift is no loss."""
        cdef double cycle = model.normal.above + model.normal.below - model.normal.jump
        return 0 if model.level.jumped else min(cycle, SWING_SHARE * critical_db)

    cdef void take_move(self, AdaptiveWatch model, bint is_first, double critical_db) noexcept:
        # A move takes up to a day to find, or until the model's first level. So an operator may have accepted
        # it already. One that is found later cannot be dated well enough.
        cdef bint is_recent = is_first or (model.count - self.accepted_at) * model.interval <= DAY
        cdef bint is_slow = model.level.crept and model.level.value - self.reference.trend < SLOW_CREEP_DB
        if is_recent and model.level.changepoint < self.accepted_at:
            self.take_as_normal(model.level.value, GAIN_ACCEPTED_DAYS * DAY)
            self.reference.begin(self.normal, critical_db / 2)
        elif self.state == NORMAL and not is_slow:
            self.normal = model.level.left
            self.depart(model)

    cdef void take_total(
        self, AdaptiveWatch model, double level, double seconds, double critical_db
    ) noexcept:
        """A critical total stays so while it only wanders, unless the step that made it so has gone."""
        cdef double wander = min(model.normal.unit + model.normal.band, (1 - STAYS_CRITICAL) * critical_db)
        cdef bint stays = self.beyond_seconds > 0 and level - self.normal > wander
        self.total = level - self.reference.level
        if self.total < critical_db - (wander if stays else 0):
            self.beyond_seconds = 0
            return
        if not self.beyond_seconds and level - self.normal < STEP_SHARE * critical_db:
            self.normal, self.is_ageing = self.reference.level, True
        self.beyond_seconds += max(seconds, 1e-3)

    cdef void follow(self, AdaptiveWatch model) noexcept:
        cdef double away = model.level.value - self.normal, near = model.normal.unit / 2
        self.peak = max(self.peak, fabs(away))
        if model.level.moved or model.level.is_settling():
            # A few readings place the level only roughly.
            near = min(model.normal.leeway(self.peak), self.peak / 2)
        if fabs(away) < near:
            self.take_as_normal(model.level.value, self.normal_seconds)
        elif (away > 0) != (self.state == LOSS):
            self.depart(model)

    cdef void take_time(self, AdaptiveWatch model, double seconds, double accept_seconds) noexcept:
        cdef bint was_loss = self.state == LOSS
        self.steady_seconds += seconds
        # A line that has only gone back to its reference is not kept waiting by the weather.
        cdef double returned = (self.reference.level - self.normal) * RETURN_SHARE if was_loss else 0
        cdef double room = max(model.normal.unit, model.normal.band / 2, returned)
        if fabs(model.level.value - self.steady_level) > room:
            self.steady_level, self.steady_seconds = model.level.value, 0
        if not was_loss:
            # A line that began its life in a fault has little claim to its first level.
            accept_seconds = min(accept_seconds, GAIN_ACCEPTED_DAYS * DAY, self.normal_seconds)
        if self.steady_seconds > accept_seconds:
            self.take_as_normal(model.level.value, self.steady_seconds)
            self.accepted = was_loss

    cdef void depart(self, AdaptiveWatch model) noexcept:
        self.state = LOSS if model.level.value > self.normal else GAIN
        self.began = model.count - model.level.changepoint if self.state == LOSS else 0
        self.steady_seconds = 0

    cdef void take_as_normal(self, double level, double seconds) noexcept:
        self.state, self.normal, self.normal_seconds = NORMAL, level, seconds
        self.peak = self.db = self.beyond_seconds = 0
        self.critical = self.accepted = self.is_ageing = False

    cdef void accept(self, AdaptiveWatch model, double critical_db) noexcept:
        """The present level is the reference, even if the model has yet to find that the line is there."""
        self.accepted_at = model.count
        self.reference.forget()
        if model.window is None:
            self.take_as_normal(model.level.value, GAIN_ACCEPTED_DAYS * DAY)
            self.reference.begin(self.normal, critical_db / 2)
        elif model.count:
            self.reference.begin(model.ago(0), critical_db / 2)

    cdef void take_earlier(self, Loss earlier, AdaptiveWatch model, bint is_recent) noexcept:
        """Take the reference of the line's earlier life, unless the line has since been better for long.

        If that life `is_recent`, the line's level is also a step from the one that was normal then.
        """
        cdef bint is_better = self.reference.level < earlier.reference.level
        if not (isnan(earlier.reference.level) or is_better and self.reference.age >= REFERENCE_DAYS * DAY):
            self.reference = earlier.reference
        if not is_recent or self.state == NEW or earlier.state == NEW:
            return
        cdef double unit = model.normal.unit
        if self.normal - earlier.normal > (unit / 2 if earlier.state == LOSS else unit + model.normal.band):
            self.normal = earlier.normal
            if self.state != LOSS:
                self.depart(model)
                self.db, self.critical, self.is_ageing = earlier.db, earlier.critical, earlier.is_ageing
                self.beyond_seconds = earlier.beyond_seconds

    cdef void end_overload(self, AdaptiveWatch model, double overload, double critical_db) noexcept:
        """Mending an overload is no loss, if the line knows no level but one that is this low or lower."""
        if self.state == NEW or self.normal < overload:
            self.accept(model, critical_db)

    cdef double total_at(self, AdaptiveWatch model) noexcept:
        return self.total if self.state == LOSS else model.present_level() - self.reference.level

    cdef void forget_level(self) noexcept:
        """The model is starting afresh, and its first level will be the normal one. The reference stays."""
        self.take_as_normal(0, 0)
        self.state, self.accepted_at = NEW, 0

    cdef int write(self, Writer out) except -1:
        for count in (<int>self.state, self.critical, self.accepted):
            out.count(count)
        steady = self.steady_level, self.steady_seconds
        write_numbers(out, (self.normal, self.normal_seconds, self.peak, *steady, self.db))
        write_numbers(out, (self.before, self.total, self.beyond_seconds))
        out.count(self.is_ageing)
        out.count(self.accepted_at)
        self.reference.write(out)

    cdef int read(self, Reader source) except -1:
        self.state, self.critical, self.accepted = <State>source.count(GAIN), source.count(1), source.count(1)
        numbers = read_numbers(source, 6)
        self.normal, self.normal_seconds, self.peak, self.steady_level, self.steady_seconds, self.db = numbers
        self.before, self.total = self.normal, self.db
        if source.version > 3:
            self.before, self.total, self.beyond_seconds = read_numbers(source, 3)
            self.is_ageing, self.accepted_at = source.count(1), source.count(2 ** 62)
            self.reference.read(source)
