"""What is wrong with a line now. It estimates nothing itself, and reads the line's model.

    The line                                       Its trouble
    has no light                                   DARK, and what is wrong with its signal waits until it has
    is outside a limit                             OUT_OF_RANGE, which is critical
    has a loss, beyond what its noise explains     DEGRADED
    is noisier than it used to be                  NOISY
    has no loss, and repeats one value too long    STUCK
"""

cimport cython
from libc.math cimport INFINITY

from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.limits cimport TOO_WEAK, Limits
from npfocus_worker.lines.loss cimport NEW
from npfocus_worker.lines.trace cimport Trace
from npfocus_worker.lines.trouble cimport DARK, DEGRADED, NOISY, NOTHING, OUT_OF_RANGE, STUCK, new_trouble, read_trouble

from npfocus_worker.lines.incidents import opened

cdef Sign NO_SIGN = Sign(NOTHING, 0, False, False)


@cython.final
@cython.no_gc
cdef class Condition:
    def __init__(self):
        self.loss, self.lit_readings = Loss(), 3

    cdef tuple take(self, Feed feed, double value, double seconds, double critical_db, double accept_seconds):
        """Take a reading that the model has taken, or infinity for no light, and return the records to write."""
        cdef Sign signs[TROUBLES]
        self.lit_readings = 0 if value == INFINITY else min(self.lit_readings + 1, 3)
        cdef bint watched = feed.model.window is None
        if watched and self.troubles is None and not feed.model.noise.noisy and not feed.model.is_stuck():
            if feed.limits.stays_within(value, feed.last_ts) and self.loss.stays_normal(feed.model, value, seconds, critical_db):
                return ()
        if watched and self.lit_readings:
            self.loss.take(feed.model, seconds, critical_db, accept_seconds)
        if self.lit_readings:
            self.take_limits(feed, value, seconds)
        signs[SIGNAL] = self.signal_sign(feed) if self.lit_readings == 3 else NO_SIGN
        signs[OUTAGE] = signs[REPETITION] = NO_SIGN
        if not self.lit_readings:
            signs[OUTAGE].kind, signs[OUTAGE].critical = DARK, "dark" in feed.incident_rules.critical_kinds
        elif watched and feed.model.is_stuck() and not (self.loss.db or feed.limits.is_out_of_range()):
            signs[REPETITION].kind = STUCK
        if self.troubles is None and not (signs[SIGNAL].kind or signs[OUTAGE].kind or signs[REPETITION].kind):
            return ()
        return self.take_signs(feed, signs, value, seconds)

    cdef void take_limits(self, Feed feed, double value, double seconds) noexcept:
        """A level that is out of range never becomes the normal one, and leaving an overload is no loss."""
        cdef Limits limits = feed.limits
        limits.take(value, feed.last_ts)
        if self.lit_readings == 3 and limits.judge(feed.model, seconds):
            if self.loss.state == NEW or self.loss.normal < limits.low + limits.margin(feed.model):
                self.loss.accept(feed.model)
        if limits.is_out_of_range():
            self.loss.steady_seconds, self.loss.accepted = 0, False

    cdef Sign signal_sign(self, Feed feed) noexcept:
        cdef Loss loss = self.loss
        if feed.limits.is_out_of_range():
            return Sign(OUT_OF_RANGE, loss.db if feed.limits.side == TOO_WEAK else 0, True, False)
        if feed.model.window is not None:
            return NO_SIGN
        if loss.critical or loss.db > feed.model.noise.added():
            return Sign(DEGRADED, loss.db, loss.critical, False)
        if feed.model.noise.noisy:
            return Sign(NOISY, 0, False, False)
        return NO_SIGN

    cdef tuple take_signs(self, Feed feed, Sign *signs, double value, double seconds):
        """A reader of the incidents topic takes a line's last record for all that is open, or for what hides the rest.

        So resolved incidents are written first, and every open one that a record would seem to end follows it.
        """
        cdef AdaptiveWatch model = feed.model
        cdef Trouble trouble
        cdef double unit = model.profile.tolerance if model.window is not None else model.normal.unit
        cdef int which, first = TROUBLES
        cdef tuple ended = ()
        self.troubles = self.troubles or [None] * TROUBLES
        for which in range(TROUBLES):
            if self.troubles[which] is None and signs[which].kind:
                self.troubles[which] = self.begin(feed, which)
            trouble = self.troubles[which]
            if trouble is None:
                continue
            if which == SIGNAL and trouble.episodes.present and not self.can_judge(model, trouble, signs[SIGNAL]):
                trouble.trace.take(feed.last_ts, value)
                continue
            if which == SIGNAL and model.window is None and trouble.latest.kind != OUT_OF_RANGE:
                signs[which].accepted = model.noise.accepted if trouble.latest.kind == NOISY else self.loss.accepted
            if trouble.take(feed, signs[which], value, seconds, unit):
                first = min(first, which) if trouble.kind else 0
                ended += () if trouble.kind else (trouble.restated(),)
            if trouble.is_over():
                self.troubles[which] = None
        records = ended + self.open_incidents(first)
        if not any(self.troubles):
            self.troubles = None
        return records

    cdef bint can_judge(self, AdaptiveWatch model, Trouble signal, Sign sign) noexcept:
        """The signal needs three readings with light. In probation, only its limits can be judged."""
        return self.lit_readings == 3 and (model.window is None or OUT_OF_RANGE in (sign.kind, signal.latest.kind))

    cdef Trouble begin(self, Feed feed, int which):
        cdef AdaptiveWatch model = feed.model
        cdef Trouble signal = self.troubles[SIGNAL]
        began_at = feed.last_ts
        if which == OUTAGE and signal is not None and signal.has_just_begun():
            # The loss was only the light going out.
            signal.worst_loss = 0
            self.troubles[SIGNAL] = None
            return signal
        if which == SIGNAL and feed.limits.is_out_of_range():
            began_at = feed.locate(max(self.loss.began, 3))[0]
        elif which == SIGNAL:
            began_at = feed.locate(self.loss.began if self.loss.db else model.count - model.noise_changepoint)[0]
        elif which == REPETITION:
            began_at = max(feed.last_ts - round(1000 * model.normal.repeated), feed.timeline.first)
        level = feed.level() if self.loss.state == NEW else self.loss.normal
        incident = opened(feed.line_id, feed.readings, feed.last_ts, began_at, level, "stuck" if which == REPETITION else None)
        return new_trouble(incident, Trace(feed.latest_readings(which != OUTAGE)))

    cdef tuple end_incidents(self, str resolution, int64_t ts):
        """A port that is switched off keeps the trouble with its signal, which opens again if it is still there."""
        cdef Trouble trouble
        ended = tuple([trouble.end(resolution, ts) for trouble in self.troubles or () if trouble is not None and trouble.kind])
        trouble = self.troubles[SIGNAL] if self.troubles and resolution == "off" else None
        self.troubles = None if trouble is None else [trouble] + [None] * (TROUBLES - 1)
        return ended

    cdef void forget_level(self) noexcept:
        """The model is starting afresh, and its first level will be the normal one."""
        self.loss.state, self.loss.db, self.loss.critical, self.loss.accepted_at = NEW, 0, False, 0

    cdef tuple open_incidents(self, int first):
        cdef Trouble trouble
        if self.troubles is None or first == TROUBLES:
            return ()
        return tuple([trouble.restated() for trouble in self.troubles[first:] if trouble is not None and trouble.kind])

    cdef int write(self, Writer out) except -1:
        cdef Trouble trouble
        self.loss.write(out)
        out.count(self.lit_readings)
        for trouble in self.troubles or [None] * TROUBLES:
            out.count(trouble is not None)
            if trouble is not None:
                trouble.write(out)

    cdef int read(self, Reader source) except -1:
        self.loss.read(source)
        self.lit_readings = source.count(3)
        troubles = [read_trouble(source) if source.count(1) else None for _ in range(TROUBLES)]
        self.troubles = troubles if any(troubles) else None
