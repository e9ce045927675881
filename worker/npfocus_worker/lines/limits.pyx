"""Whether a line is outside the limits of its receiver.

This needs nothing learnt, so it holds in probation too.

    From     To       When
    within   outside  Three readings in a row are outside.
    outside  within   Three in a row are within, and are further from the worst than the line moves by itself.
    outside  within   Three in a row are within, and no three in a row have been outside for a day.

So a repair shows at once, while a line that hovers at a limit stays outside.
"""

cimport cython
from libc.math cimport isfinite

from npfocus.monitor.constants cimport DAY, LARGE
from npfocus.monitor.numbers cimport LARGEST, read_numbers, within, write_numbers
from npfocus_worker.lines.constants cimport OWN_LIMIT_DAYS

from npfocus_worker.lines.evidence import tidy


@cython.final
@cython.no_gc
cdef class Limits:
    cdef void follow(self, double low, double high) noexcept:
        """These are the limits of the whole fleet."""
        self.low, self.fleet_high = low, high
        self.high = self.own_high if self.own_high > max(low, 0) else high

    cdef void set_own(self, double high, int64_t ts) noexcept:
        self.own_high, self.own_until = high, ts + <int64_t>(1000 * DAY * OWN_LIMIT_DAYS)
        self.follow(self.low, self.fleet_high)

    cdef void take(self, double value, int64_t ts) noexcept:
        """Take a reading with light."""
        if self.own_high and ts > self.own_until:
            self.set_own(0, 0)
        self.excess[0], self.excess[1] = self.excess[1], self.excess[2]
        self.excess[2] = within(max(value - self.high, self.low - value), -LARGEST, LARGEST)
        if not self.side and self.excess[2] <= 0:
            self.restart()

    cdef bint judge(self, AdaptiveWatch model, double seconds) noexcept:
        """Call this if the last three readings had light.

        Returns whether an overload has just been mended.
        """
        cdef double least = min(self.excess[0], self.excess[1], self.excess[2])
        cdef double most = max(self.excess[0], self.excess[1], self.excess[2])
        cdef Side side = TOO_WEAK if model.ago(0) > self.high else TOO_STRONG
        if least > 0:
            if side != self.side:
                self.side, self.worst, self.waived = side, 0, False
            self.worst, self.quiet_seconds = max(self.worst, least), 0
            return False
        if not self.side:
            return False
        self.quiet_seconds += seconds
        if most > 0 or self.worst - most <= self.margin(model) and self.quiet_seconds <= DAY:
            return False
        cdef bint mended = self.side == TOO_STRONG and not self.waived
        self.restart()
        return mended

    cdef double margin(self, AdaptiveWatch model) noexcept:
        """How far the line may move by itself."""
        if model.window is not None:
            return 2 * model.profile.tolerance
        return model.normal.unit + min(model.normal.above + model.normal.below, LARGE * model.normal.unit)

    cdef void waive(self, double value) noexcept:
        """`value` is the latest reading, which may be the first that is outside."""
        if self.excess[2] > 0 and not self.side:
            self.side = TOO_WEAK if value > self.high else TOO_STRONG
        self.waived = self.side != WITHIN

    cdef void restart(self) noexcept:
        self.side, self.waived, self.excess, self.worst, self.quiet_seconds = WITHIN, False, [0, 0, 0], 0, 0

    cdef crossed(self):
        """The limit that the line is outside, or None if that has just been lifted."""
        cdef double limit = self.high if self.side == TOO_WEAK else self.low
        return tidy(limit) if isfinite(limit) else None

    cdef int write(self, Writer out) except -1:
        out.count(self.own_high != 0)
        if self.own_high:
            write_numbers(out, (self.own_high,))
            out.signed_count(self.own_until)
        cdef bint outside = self.side != WITHIN or self.excess[2] > 0
        out.count(outside)
        if outside:
            out.count(self.side)
            out.count(self.waived)
            excess = self.excess[0], self.excess[1], self.excess[2]
            write_numbers(out, (*excess, self.worst, self.quiet_seconds))

    cdef int read(self, Reader source) except -1:
        if source.count(1):
            [self.own_high], self.own_until = read_numbers(source, 1), source.signed_count()
            self.follow(self.low, self.fleet_high)
        if source.count(1):
            self.side, self.waived = <Side>source.count(TOO_STRONG), source.count(1)
            numbers = read_numbers(source, 5)
            self.excess[0], self.excess[1], self.excess[2], self.worst, self.quiet_seconds = numbers
