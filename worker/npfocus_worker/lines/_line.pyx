"""One line: the way of a reading through its parts, and what others may ask of it."""

cimport cython
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.stdint cimport int64_t

from npfocus._monitor cimport Monitor
from npfocus.monitor.watch cimport single
from npfocus_worker.lines.arrivals cimport ON_TIME, SET_BACK, Arrival
from npfocus_worker.lines.commands cimport obey
from npfocus_worker.lines.constants cimport LIKE_STEPS
from npfocus_worker.lines.expiry cimport expire, is_expired, note_expiry, take_after_expiry
from npfocus_worker.lines.format cimport read_line, write_line
from npfocus_worker.lines.handover cimport rename_from, rename_to, warm
from npfocus_worker.lines.port cimport ON, SWITCHED_OFF
from npfocus_worker.lines.prefetch cimport prefetch_parts
from npfocus_worker.lines.reading cimport Reading
from npfocus_worker.lines.recent cimport RecentLevels
from npfocus_worker.lines.state cimport LineState
from npfocus_worker.lines.stored cimport is_time

from contextlib import suppress

import numpy as np

from npfocus_worker.lines import evidence
from npfocus_worker.lines.status import Figures, LastAlert, Status, learnt_status
from npfocus_worker.records import extras as optional
from npfocus_worker.records.alert import alert_id, rfc3339
from npfocus_worker.records.handover import Handover, decode_handover, encode_handover
from npfocus_worker.records.reading import HANDOVERS

cdef int IN_SECONDS = optional.IN_SECONDS


@cython.final
@cython.no_gc
cdef class Line(LineState):
    """Turns a line's readings, in the order they arrive, into alerts, and into incidents if the rules ask."""

    cdef public RecentLevels recent  # A worker sets this to keep readings for people. It is stored apart.

    def __init__(self, str line_id, rules):
        self.set_up(line_id, rules)
        self.monitor = Monitor(self.rules.schedule.base)

    def update(
        self,
        int64_t ts,
        double value,
        int mark=0,
        double max_db=NAN,
        double rx_dbm=NAN,
        int64_t published_at=0,
    ):
        """Take one reading, and return what it raises.

        NaN is no value. `records.extras` describes the other arguments.
        """
        prefetch_parts(self, <void *>self.recent)
        check(ts, value)
        if not is_time(published_at):
            published_at = 0
        return self.take(Reading(ts, value, mark, max_db, rx_dbm, published_at))

    def scan(self, ts, values, extras=None, handovers=None):
        """Take every reading, and return all that they raise."""
        cdef const int64_t[::1] times = np.ascontiguousarray(ts, np.int64)
        cdef const double[::1] readings = np.ascontiguousarray(values, np.float64)
        cdef bint has_extras = extras is not None and len(extras)
        cdef const double[:, :] rows = optional.all_rows(extras) if has_extras else None
        cdef Reading reading = Reading(0, 0, 0, NAN, NAN, 0)
        cdef Py_ssize_t i
        cdef list found = []
        if len(times) != len(readings):
            raise ValueError(f"there are {len(times)} times for {len(readings)} values")
        for i in range(len(times)):
            check(times[i], readings[i])
        for i in range(len(times)):
            if has_extras:
                reading = Reading(0, 0, <int>rows[0, i], rows[1, i], rows[2, i], <int64_t>rows[3, i])
                if not is_time(reading.published_at):
                    reading.published_at = 0
            reading.ts, reading.value = times[i], readings[i]
            if reading.mark > IN_SECONDS and (command := optional.COMMANDS[reading.mark]) in HANDOVERS:
                # One that is damaged was a dead letter to the worker.
                with suppress(ValueError):
                    found += self.take_over(command, reading.ts, handovers[self.line_id, reading.max_db])
            elif raised := self.take(reading):
                found.extend(raised)
        return found

    def handover(self):
        """What `take_over` is given. The line must have its `recent`."""
        return encode_handover(Handover(self.line_id, self.to_bytes(), self.recent.to_bytes()))

    def take_over(self, str command, int64_t ts, bytes encoded):
        """Obey a command that comes with a handover, and return what it raises.

        If the handover is damaged, this raises ValueError and changes nothing.
        """
        handover = decode_handover(encoded)
        cdef Line earlier = Line.from_bytes(handover.line_id, self.rules, handover.line)
        days = RecentLevels.from_bytes(handover.recent)
        if command == "rename_to":
            return rename_to(self, earlier, ts)
        if self.recent is not None:
            self.recent.take_earlier(days)
        return warm(self, earlier, ts) if command == "warm" else rename_from(self, earlier, ts)

    def expire(self):
        return expire(self)

    def to_bytes(self):
        return write_line(self)

    @staticmethod
    def from_bytes(str line_id, rules, blob, daily_levels=(), int64_t heard_at=0):
        """The line that `to_bytes` saved. Raises ValueError if the blob is damaged.

        The last two are what earlier formats stored beside a line, and are needed only with those.
        """
        cdef Line line = Line.__new__(Line)
        line.set_up(line_id, rules)
        read_line(line, blob, daily_levels)
        if heard_at:
            line.arrivals.restart_at(line.arrivals.value_at, heard_at)
        return line

    def __reduce__(self):
        return Line.from_bytes, (self.line_id, self.rules, self.to_bytes())

    # The way of a reading.

    cdef inline tuple take(self, Reading reading):
        if reading.mark > IN_SECONDS:
            if self.recent is not None:
                self.recent.renew()
            return obey(self, optional.COMMANDS[reading.mark], reading.ts)
        if reading.mark == IN_SECONDS:
            return self.take_missing(&reading)
        if (reading.mark or isnan(reading.value)) and self.port.is_empty(&reading):
            return self.take_missing(&reading)
        if self.arrivals.late is not None or self.arrivals.is_late(reading.ts):
            return self.take_among_late(reading)
        return self.take_value(&reading) if self.arrivals.sort(&reading) == ON_TIME else ()

    cdef tuple take_among_late(self, Reading reading):
        """Take a reading that is late, or that follows one that was."""
        cdef tuple found = ()
        if self.arrivals.is_from_before_kafka_time(&reading) and not self.has_had(reading.ts, reading.value):
            self.arrivals.set_kafka_time_back(reading.published_at)
        cdef bint missed_darkness = self.arrivals.missed_darkness(reading.published_at, self.dark_level)
        cdef Arrival arrival = self.arrivals.sort(&reading)
        if arrival == SET_BACK:
            for reading in self.arrivals.release():
                self.arrivals.set_back_to(&reading)
                found += self.take(reading)
            return found
        if arrival == ON_TIME:
            found = self.take_value(&reading)
        elif self.arrivals.are_unusable(reading.published_at):
            found = self.blame_clock()
        # However a clock jumps about, it cannot hold back the reading that confirms an outage.
        return found + self.confirm_outage(self.last_ts) if missed_darkness else found

    cdef tuple take_missing(self, const Reading *reading):
        if self.arrivals.is_late(reading.ts):
            return ()
        self.note(reading)
        self.missing += 1
        if not self.arrivals.has_started and self.no_data is None or self.port.power == SWITCHED_OFF:
            self.arrivals.restart_at(reading.ts, reading.published_at)
        if self.port.power != ON:
            self.port.is_starting(reading.ts, NAN, self.dark_level)
        cdef double waited = self.arrivals.take_missing(reading.ts)
        # One missing value may be a second collector's, and must not hide the line's latest reading.
        if self.recent is not None and waited >= LIKE_STEPS * self.arrivals.interval:
            self.recent.take(reading.ts, NAN)
        cdef bint is_overdue = self.arrivals.is_overdue(waited)
        if reading.mark == IN_SECONDS and (is_overdue or not self.arrivals.knows_interval()):
            return self.blame_clock()
        return self.open_no_data() if is_overdue and self.can_fall_silent() else ()

    cdef inline void note(self, const Reading *reading) noexcept:
        self.last_ts = reading.ts
        if 0 < reading.max_db < self.dark_level:
            self.limits.set_own(reading.max_db, reading.ts)

    cdef inline tuple take_value(self, const Reading *reading):
        cdef int64_t ts = reading.ts
        cdef tuple found = ()
        if is_expired(self, ts, reading.published_at):
            note_expiry(self)
        self.note(reading)
        cdef double value = self.port.take(reading, self.dark_level)
        if self.port.is_off():
            return self.switch_off(reading)
        if not self.profile_from <= ts < self.profile_until:
            self.adopt_profile(ts)
        self.readings += 1
        if self.port.power == SWITCHED_OFF:
            self.arrivals.restart_at(ts, reading.published_at)
        if self.port.power != ON and self.port.is_starting(ts, value, self.dark_level):
            return found
        cdef double step = self.arrivals.step_to(ts, reading.published_at)
        if self.no_data is not None or self.arrivals.is_overdue(step):
            found = self.end_silence("recovered", ts, reading.published_at)
        # Only observed time counts, so a gap stands for no more than a value may be waited for.
        cdef double seconds = min(max(step, 0), self.arrivals.longest_wait()) * 0.001
        self.arrivals.take_value(ts, reading.published_at)

        if not self.light.stays_lit(value, self.dark_level):
            found += self.take_light(ts, value)
        if self.since_expiry and not self.dark:
            take_after_expiry(self, value)
            if self.recent is not None and isnan(self.condition.loss.reference.level):
                self.recent.renew()
        if self.recent is not None:
            self.recent.take(ts, INFINITY if self.light.dark else value)
        alerts, ended = self.watch(ts, value), None
        if self.incident_rules is not None and self.light.seen:
            ended = self.condition.take(self, INFINITY if self.light.dark else single(value), seconds)
        if alerts:
            self.forget_times()
            found += alerts
        return found if ended is None else found + self.records_after(ended)

    cdef tuple switch_off(self, const Reading *reading):
        records = () if self.port.power == SWITCHED_OFF else self.end_incidents("off", reading.ts)
        self.missing += 1
        self.port.switch_off()
        self.light.pause()
        self.arrivals.restart_at(reading.ts, reading.published_at)
        if self.recent is not None:
            self.recent.take(reading.ts, NAN)
        return records

    # How the line stands.

    @property
    def state(self):
        if self.port.power == SWITCHED_OFF:
            return "off"
        return "dark" if self.dark else "probation" if self.monitor.watch.probation_left() else "watching"

    @property
    def had_light(self):
        """What a line was handed does not count until it has a reading."""
        return self.light.seen and self.arrivals.has_started

    @property
    def heard_at(self):
        """The time of the Kafka record that last brought a value, or 0."""
        return self.arrivals.heard_at

    @property
    def min_db(self):
        return evidence.tidy(self.limits.low) if isfinite(self.limits.low) else None

    @property
    def max_db(self):
        return evidence.tidy(self.limits.high) if isfinite(self.limits.high) else None

    @property
    def out_of_range(self):
        return self.port.power == ON and self.limits.is_out_of_range()

    def figures(self):
        learnt = None if self.model is None else self.model.learnt()
        low, high = (learnt.low, learnt.high) if learnt else (None, None)
        reference = self.condition.loss.reference.level
        known = low, high, self.poll_seconds(), None if isnan(reference) else reference
        if self.light.dark or self.port.power == SWITCHED_OFF:
            return Figures(*known)
        if not learnt:
            return Figures(*known, self.level())
        total = None if isnan(reference) else self.condition.loss.total_at(self.model)
        return Figures(*known, self.level(), self.condition.loss.db, total)

    def status(self):
        cuts, last_alert, figures = self.monitor.cuts, None, self.figures()
        if self.last_alert:
            kind, reading, ts, shift = self.last_alert
            last_alert = LastAlert(alert_id(self.line_id, kind, reading, ts), kind, rfc3339(ts), shift)
        return Status(
            line_id=self.line_id,
            state=self.state,
            readings=self.readings,
            missing=self.missing,
            last_reading_at=rfc3339(self.last_ts) if self.readings or self.missing else None,
            probation_left=self.monitor.probation_left,
            profile_id=self.monitor.profile.id,
            baseline=evidence.levels(self.monitor.baseline),
            cuts=None if cuts is None else cuts.tolist(),
            statistics=evidence.statistics(*self.monitor.statistics, self.monitor.profile),
            last_alert=last_alert,
            learnt=learnt_status(self.monitor._learnt),
            min_db=self.min_db,
            max_db=self.max_db,
            out_of_range=self.out_of_range,
            reference_db=evidence.hundredths(figures.reference),
            total_loss_db=evidence.hundredths(figures.total_loss),
        )


cdef int check(int64_t ts, double value) except -1:
    if not is_time(ts):
        raise ValueError(f"{ts} is not a time in Unix milliseconds")
    if value == -INFINITY:
        raise ValueError("the attenuation is -infinity; no light is +infinity")
