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

from npfocus_worker.lines.constants cimport CLEAR_READINGS, REPAIR_READINGS
from npfocus_worker.lines.limits cimport TOO_WEAK, Limits
from npfocus_worker.lines.loss cimport NEW
from npfocus_worker.lines.trace cimport Trace
from npfocus_worker.lines.trouble cimport DARK, DEGRADED, NOISY, NOTHING, OUT_OF_RANGE, STUCK, new_trouble

from npfocus_worker.lines.incidents import opened

cdef Sign NO_SIGN = Sign(NOTHING, 0, False, False, 0, 0, False)


@cython.final
@cython.no_gc
cdef class Condition:
    def __init__(self):
        self.loss = Loss()

    cdef tuple take(self, Feed feed, double value, double seconds):
        """Take a reading that the model has taken, or infinity for no light.

        Returns None if nothing is to be written, and otherwise the incidents that have resolved.
        """
        cdef Sign signs[TROUBLES]
        cdef AdaptiveWatch model = feed.model
        cdef bint watched = model.window is None
        if watched and self.troubles is None and not model.noise.noisy and not model.is_stuck():
            if feed.limits.stays_within(value, feed.last_ts):
                if self.loss.stays_normal(model, value, seconds, feed.critical_db):
                    return None
        signs[SIGNAL] = signs[OUTAGE] = signs[REPETITION] = NO_SIGN
        if value == INFINITY:
            signs[OUTAGE].kind = DARK
        else:
            self.take_level(feed, value, seconds)
            signs[OUTAGE].loss = self.loss.db
            if feed.light.lit_readings >= REPAIR_READINGS:
                signs[SIGNAL] = self.signal_sign(feed)
            if watched and model.is_stuck() and not (self.loss.db or feed.limits.is_out_of_range()):
                signs[REPETITION].kind = STUCK
        if self.troubles is None and not (signs[SIGNAL].kind or signs[OUTAGE].kind or signs[REPETITION].kind):
            return None
        return self.take_signs(feed, signs, value, seconds)

    cdef int take_level(self, Feed feed, double value, double seconds) except -1:
        """A level that is out of range never becomes the normal one, and leaving an overload is no loss."""
        cdef Limits limits = feed.limits
        cdef AdaptiveWatch model = feed.model
        cdef bint may_stay = not limits.is_out_of_range()
        if model.window is None:
            self.loss.take(model, seconds, feed.critical_db, feed.accept_seconds, may_stay)
        else:
            self.loss.take_probation(model, feed.critical_db)
        limits.take(value, feed.last_ts)
        if feed.light.lit_readings >= REPAIR_READINGS and limits.judge(model, seconds):
            self.loss.end_overload(model, limits.low + limits.margin(model), feed.critical_db)

    cdef Sign signal_sign(self, Feed feed) noexcept:
        cdef Loss loss = self.loss
        cdef Sign sign = Sign(
            DEGRADED, loss.db, loss.critical, False, loss.before, loss.total, loss.is_ageing
        )
        if not loss.db:
            sign.total = 0
        if feed.limits.is_out_of_range():
            sign.kind, sign.critical = OUT_OF_RANGE, True
            if feed.limits.side != TOO_WEAK:
                sign.loss = 0
            return sign
        if feed.model.window is not None:
            return NO_SIGN
        if loss.critical or loss.db > feed.model.noise.added():
            return sign
        sign = NO_SIGN
        if feed.model.noise.noisy:
            sign.kind = NOISY
        return sign

    cdef tuple take_signs(self, Feed feed, Sign *signs, double value, double seconds):
        cdef Trouble trouble
        cdef Sign sign
        cdef int which
        cdef tuple ended = ()
        cdef bint has_changed = False
        self.troubles = self.troubles or [None] * TROUBLES
        for which in range(TROUBLES):
            trouble, sign = self.troubles[which], signs[which]
            if which == SIGNAL and trouble is not None and trouble.is_overtaken_by(sign):
                ended += (trouble.end("merged", feed.last_ts),)
                trouble = self.troubles[which] = None
            if which == SIGNAL and trouble is not None:
                if trouble.returns.present and not self.can_judge(feed, trouble, sign):
                    trouble.trace.take(feed.last_ts, value)
                    continue
                if trouble.is_gap(sign):
                    sign = NO_SIGN
                if feed.model.window is None and trouble.latest.kind == NOISY:
                    sign.accepted = feed.model.noise.accepted
                elif trouble.latest.kind == DEGRADED:
                    sign.accepted = self.loss.accepted
            if sign.kind and (trouble is None or not trouble.in_episode):
                self.begin_episode(feed, which)
                trouble = self.troubles[which]
            if trouble is None:
                continue
            if trouble.take(feed, sign, value, seconds):
                has_changed = True
                if not trouble.kind:
                    ended += (trouble.restated(),)
            if trouble.is_over():
                self.troubles[which] = None
        if not any(self.troubles):
            self.troubles = None
        return ended if has_changed else None

    cdef bint can_judge(self, Feed feed, Trouble signal, Sign sign) noexcept:
        """The signal needs three readings with light. In probation, only its limits can be judged."""
        if feed.light.lit_readings < REPAIR_READINGS:
            return False
        return feed.model.window is None or OUT_OF_RANGE in (sign.kind, signal.latest.kind)

    cdef int begin_episode(self, Feed feed, int which) except -1:
        cdef Trouble trouble = self.troubles[which], signal = self.troubles[SIGNAL]
        if which == OUTAGE and trouble is None and signal is not None and signal.has_just_begun():
            signal.become_outage()
            self.troubles[SIGNAL], self.troubles[OUTAGE] = None, signal
            return 0
        began_at, onset = self.onset(feed, which)
        if trouble is None:
            level = feed.level() if self.loss.state == NEW else self.loss.normal
            cause = "stuck" if which == REPETITION else None
            incident = opened(feed.line_id, feed.readings, feed.last_ts, began_at, level, cause)
            trace = Trace(feed.latest_readings(which != OUTAGE))
            trouble = self.troubles[which] = new_trouble(incident, trace)
        trouble.begin_episode(feed, began_at, onset, self.loss.db if which == OUTAGE else 0)

    cdef tuple onset(self, Feed feed, int which):
        """When the trouble that has just been noticed began, and how."""
        cdef AdaptiveWatch model = feed.model
        if which == OUTAGE:
            return feed.last_ts, "sudden"
        if which == REPETITION:
            return max(feed.last_ts - round(1000 * model.normal.repeated), feed.timeline.first), "sudden"
        if self.loss.is_ageing:
            return max(feed.last_ts - round(1000 * self.loss.reference.away_seconds), 0), "ageing"
        cdef int64_t readings = self.loss.began
        if self.loss.db and not (readings or model.level.jumped):
            readings = model.count - model.level.changepoint
        if feed.limits.is_out_of_range():
            readings = max(readings, 3)
        elif not self.loss.db:
            readings = model.count - model.noise_changepoint
        if self.troubles[OUTAGE] is not None and feed.light.lit_readings <= max(readings, CLEAR_READINGS):
            return feed.locate(feed.light.lit_readings)[0], "repair"
        return feed.locate(readings)[0], "sudden" if feed.has_stepped() else "gradual"

    cdef Trouble unconfirmed_outage(self):
        cdef Trouble outage = self.troubles[OUTAGE] if self.troubles else None
        return outage if outage is not None and outage.is_unconfirmed() else None

    cdef tuple end_incidents(self, str resolution, int64_t ts):
        """Being switched off only pauses the trouble with a line's signal."""
        cdef Trouble trouble
        cdef Trouble paused = self.troubles[SIGNAL] if self.troubles and resolution == "off" else None
        ended = []
        for trouble in self.troubles or ():
            if trouble is not None and trouble is not paused and trouble.kind:
                ended.append(trouble.end(resolution, ts))
        self.troubles = None if paused is None else [paused] + [None] * (TROUBLES - 1)
        return tuple(ended)

    cdef tuple open_incidents(self):
        cdef Trouble each
        return tuple([each.restated() for each in self.troubles or () if each is not None and each.kind])

    cdef int write(self, Writer out) except -1:
        cdef Trouble trouble
        self.loss.write(out)
        for trouble in self.troubles or [None] * TROUBLES:
            out.count(trouble is not None)
            if trouble is not None:
                trouble.write(out)

    cdef int read_troubles(self, Reader source) except -1:
        cdef Trouble trouble
        troubles = [None] * TROUBLES
        for which in range(TROUBLES):
            if source.count(1):
                trouble = troubles[which] = new_trouble(None, Trace([]))
                trouble.read(source)
        self.troubles = troubles if any(troubles) else None
