"""One line, around a Monitor: copies and late readings, missing values, loss of light, expiry, commands and incidents."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus._monitor cimport Monitor, read_monitor
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus.monitor.constants cimport SLOT
from npfocus.monitor.watch cimport RECENT, Watch, single
from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.condition cimport Condition
from npfocus_worker.lines.constants cimport DIM_DB, START_UP_SECONDS
from npfocus_worker.lines.feed cimport Feed
from npfocus_worker.lines.format_2 cimport read_condition_2
from npfocus_worker.lines.light cimport Light
from npfocus_worker.lines.limits cimport Limits
from npfocus_worker.lines.loss cimport present_level
from npfocus_worker.lines.recent cimport RecentLevels
from npfocus_worker.lines.stored cimport is_time, read_time, read_values
from npfocus_worker.lines.timeline cimport Timeline
from npfocus_worker.lines.trace cimport Trace

import dataclasses
from functools import lru_cache
from statistics import median

import numpy as np

from npfocus.profile import Profile
from npfocus_worker.lines import alerts, evidence
from npfocus_worker.lines.incidents import resolved
from npfocus_worker.lines.silence import Gap, Silence
from npfocus_worker.lines.status import LastAlert, Status, learnt_status
from npfocus_worker.records import extras as optional
from npfocus_worker.records.alert import alert_id, rfc3339

cdef int FORMAT_VERSION = 3
cdef tuple KINDS = ("change", "signal_lost", "signal_restored")
cdef dict RESOLUTIONS = {"accept": "accepted", "reset": "reset", "retire": "retired"}
cdef double OFF = optional.OFF

cdef enum Power:
    ON
    SWITCHED_OFF
    STARTING  # It is on again, and has yet to have light.


@cython.final
@cython.no_gc
cdef class Line(Feed):
    """Turns a line's readings, in the order they arrive, into alerts, and into incidents if the rules ask for them."""

    cdef public RecentLevels recent  # A worker sets this to keep the line's readings for people. It is stored apart.
    cdef object rules
    cdef double dark_level, critical_db, accept_seconds
    cdef int64_t expire_ms
    cdef int64_t profile_from, profile_until  # The times for which the monitor has the right profile.

    cdef Light light
    cdef bint dark  # The last alert about the light said that it was lost.
    cdef tuple last_alert  # Its kind, reading, time and shift.
    cdef tuple former_level  # One value, which stands in for the baseline while the monitor has none.
    cdef int since_expiry  # 1 more than the readings with light since a gap longer than the expiry time, up to 2.
    cdef Condition condition
    cdef bint no_data  # Such an incident is open, because no value has come.
    cdef Power power
    cdef int64_t on_since  # While the port is STARTING, the time of its first reading that was not off.

    def __init__(self, str line_id, rules):
        self.line_id, self.arrivals, self.former_level, self.limits = line_id, Arrivals(), (), Limits()
        self.follow(rules)
        self.monitor, self.model, self.timeline = Monitor(rules.schedule.base), None, Timeline()
        self.light, self.condition, self.power = Light(), Condition(), ON
        self.readings, self.missing, self.since_expiry, self.dark, self.last_alert = 0, 0, 0, False, None

    def follow(self, rules):
        """Use these rules from the next reading on."""
        self.rules, self.incident_rules = rules, rules.incidents
        self.dark_level, self.expire_ms = rules.dark_level, rules.expire_ms
        if rules.incidents is not None:
            self.critical_db, self.accept_seconds = rules.incidents.critical_db, rules.incidents.accept_ms / 1000
            self.limits.follow(rules.incidents.min_db, rules.incidents.max_db)
        else:
            self.limits.follow(-INFINITY, INFINITY)
        self.profile_from = self.profile_until = 0

    def update(self, int64_t ts, double value, double mark=0, double max_db=NAN):
        """Take one reading, and return what it raises. NaN is a missing one. `records.extras` describes the rest."""
        check(ts, value)
        return self.take_with_extras(ts, value, mark, max_db)

    def scan(self, ts, values, extras=None):
        """Take every reading, and return all that they raise."""
        cdef const int64_t[::1] times = np.ascontiguousarray(ts, np.int64)
        cdef const double[::1] readings = np.ascontiguousarray(values, np.float64)
        cdef bint has_extras = extras is not None and len(extras)
        cdef const double[:] marks = extras[optional.MARK] if has_extras else readings
        cdef const double[:] limits = extras[optional.MAX_DB] if has_extras else readings
        cdef Py_ssize_t i
        cdef list found = []
        if len(times) != len(readings):
            raise ValueError(f"there are {len(times)} times for {len(readings)} values")
        for i in range(len(times)):
            check(times[i], readings[i])
        for i in range(len(times)):
            raised = self.take_with_extras(times[i], readings[i], marks[i] if has_extras else 0, limits[i] if has_extras else NAN)
            if raised:
                found.extend(raised)
        return found

    @property
    def state(self):
        if self.power == SWITCHED_OFF:
            return "off"
        return "dark" if self.dark else "probation" if self.monitor.watch.probation_left() else "watching"

    @property
    def had_light(self):
        return self.light.seen

    @property
    def min_db(self):
        return evidence.tidy(self.limits.low) if isfinite(self.limits.low) else None

    @property
    def max_db(self):
        return evidence.tidy(self.limits.high) if isfinite(self.limits.high) else None

    @property
    def out_of_range(self):
        return self.power == ON and self.limits.is_out_of_range()

    @property
    def silence(self):
        """The silence that would be a `no_data` incident if it went on. None if there can be none, or one is open."""
        return self.current_silence() if self.can_fall_silent() else None

    def open_no_data(self):
        """Open the incident for `silence`, and return it."""
        self.no_data = True
        return self.no_data_incident()

    def open_incidents(self):
        """The line's open incidents as they stand. The last is the one that describes it best."""
        return self.restated() + ((self.no_data_incident(),) if self.no_data else ())

    def expire(self):
        """Forget what the line has learnt, except that it had light and at what level. Returns the incidents it ends."""
        cdef int64_t ts = self.arrivals.clock + self.expire_ms
        ended = tuple([resolved(incident, "expired", ts, ts) for incident in self.open_incidents()])
        self.condition, self.no_data, self.arrivals.polls = Condition(), False, 0
        self.limits.restart()
        self.note_expiry()
        self.forget()
        return ended

    def status(self):
        cuts, last_alert = self.monitor.cuts, None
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
        )

    def figures(self):
        """For its summary: the level, the loss, the learnt range and the polling interval, where known."""
        learnt = None if self.model is None else self.model.learnt()
        low, high = (learnt.low, learnt.high) if learnt else (None, None)
        if self.light.dark or self.power == SWITCHED_OFF:
            return None, None, low, high, self.poll_seconds()
        return self.level(), self.condition.loss.db if learnt else None, low, high, self.poll_seconds()

    def to_bytes(self):
        return write_line(self)

    @staticmethod
    def from_bytes(str line_id, rules, blob):
        """The line that `to_bytes` saved. Raises ValueError if the blob is damaged."""
        return read_line(line_id, rules, blob)

    def __reduce__(self):
        return Line.from_bytes, (self.line_id, self.rules, self.to_bytes())

    # The order of arrival.

    cdef inline tuple take_with_extras(self, int64_t ts, double value, double mark, double max_db):
        if 0 < max_db < self.dark_level:
            self.limits.set_own(max_db, ts)
        if mark > OFF:
            return self.obey(optional.COMMANDS[mark], ts)
        return self.take(ts, NAN if mark else value, mark == OFF)

    cdef inline tuple take(self, int64_t ts, double value, bint off):
        if self.readings == 0 and self.missing == 0:
            self.arrivals.start(ts)
        elif ts < self.arrivals.clock:
            return self.take_late(ts, value)
        elif ts - self.arrivals.clock > self.expire_ms and not self.arrivals.is_stuck():
            self.note_expiry()
        if self.arrivals.is_copy(ts, value):
            return ()
        return self.switch_off(ts) if off else self.apply(ts, value)

    cdef tuple take_late(self, int64_t ts, double value):
        """A late reading is counted, but says nothing of the line as it is now."""
        cdef tuple found = ()
        if isnan(value):
            self.missing += 1
            return found
        cdef int ago = self.timeline.find(ts)
        if ago >= RECENT or ago >= 0 and self.monitor.watch.ago(ago) == value:
            return found
        self.readings += 1
        held = self.arrivals.hold(ts, value, self.expire_ms)
        if held is not None:
            self.readings, self.since_expiry = self.readings - len(held), 0
            for ts, value in held:
                if not self.arrivals.is_copy(ts, value):
                    found += self.apply(ts, value)
        return found

    # Expiry. A line that returns at its old level may only have had its clock moved, so it keeps what it has learnt.

    cdef int note_expiry(self) except -1:
        if not self.since_expiry and (baseline := self.monitor.baseline):
            self.former_level = (median(baseline),)
        self.since_expiry = len(self.former_level)

    cdef int take_after_expiry(self, double value) except -1:
        """Start afresh if the first two readings with light are both away from the old level."""
        if fabs(value - self.former_level[0]) <= 2 * self.monitor.profile.tolerance:
            self.since_expiry = 0
        elif self.since_expiry == 1:
            self.since_expiry = 2
        else:
            ts, first = self.locate(1)[0], self.monitor.watch.ago(0)
            self.forget()
            self.watch(ts, first)
            self.readings, self.missing, self.since_expiry, self.last_alert = 2, 0, 0, None

    cdef int forget(self) except -1:
        self.monitor, self.timeline = Monitor(self.rules.schedule.at(self.last_ts)), Timeline()
        self.model = None
        self.find_model()
        self.condition.forget_level()
        self.since_expiry = min(self.since_expiry, 1)

    # What an operator knows.

    cdef tuple switch_off(self, int64_t ts):
        ended = () if self.power == SWITCHED_OFF else self.end_incidents("off", ts)
        self.power, self.last_ts, self.missing = SWITCHED_OFF, ts, self.missing + 1
        if self.recent is not None:
            self.recent.take(ts, NAN)
        self.light.dark, self.condition.lit_readings = False, 0
        return ended

    cdef bint is_starting(self, int64_t ts, double value) noexcept:
        """Take a reading of a port that has been off, and say whether it is only waiting for the far end's light."""
        if self.power == SWITCHED_OFF:
            self.power, self.on_since, self.arrivals.value_at = STARTING, ts, ts
        if value < self.dark_level - DIM_DB or not 0 <= ts - self.on_since <= 1000 * START_UP_SECONDS:
            self.power = ON
        return self.power == STARTING and not isnan(value)

    cdef tuple obey(self, str command, int64_t ts):
        """A command holds from its place among the readings, and its time only dates what it ends."""
        if not (self.readings or self.missing):
            return ()
        ts = max(ts, self.last_ts)
        cdef bint silent = self.no_data or self.arrivals.is_overdue(ts)
        cdef bint absent = self.power == ON and (silent or self.light.dark)
        ended = self.end_incidents(RESOLUTIONS[command], ts)
        if command == "retire":
            self.__init__(self.line_id, self.rules)
        elif command == "reset" or absent or self.power != ON:
            self.reset()
            # It is an unused port until it has light again.
            self.light.seen &= not absent
        elif self.model is not None:
            self.accept()
        return ended

    cdef int reset(self) except -1:
        self.former_level, self.since_expiry = (), 0
        self.limits.restart()
        self.forget()

    cdef int accept(self) except -1:
        """The line keeps what it has learnt, unless what is accepted is how its readings vary."""
        cdef AdaptiveWatch model = self.model
        self.limits.waive(model.ago(0))
        if model.window is None and (model.noise.noisy or model.is_stuck()):
            if self.has_adaptive_watch():
                return self.forget()
            self.model = AdaptiveWatch(model_profile(model.profile.tolerance, self.monitor.profile.probation))
            self.condition.forget_level()
            return 0
        if model.window is None:
            model.level.value = present_level(model)
            model.level.lag = model.level.risen = model.level.fallen = 0
            model.level.episodes.present, model.level.episodes.episodes = False, 0
        self.condition.loss.accept(model)

    cdef tuple end_incidents(self, str resolution, int64_t ts):
        ended = self.condition.end_incidents(resolution, ts)
        return ended + self.end_silence(resolution, ts) if self.no_data or self.arrivals.is_overdue(ts) else ended

    # Alerts.

    cdef tuple apply(self, int64_t ts, double value):
        cdef tuple found = ()
        self.last_ts = ts
        if self.recent is not None:
            self.recent.take(ts, value)
        if not self.profile_from <= ts < self.profile_until:
            profile, self.profile_from, self.profile_until = self.rules.schedule.period(ts)
            self.adopt(profile)
        if self.power != ON and self.is_starting(ts, value):
            self.arrivals.value_at, self.readings = ts, self.readings + 1
            return found
        if isnan(value):
            self.missing += 1
            return (self.open_no_data(),) if self.arrivals.is_overdue(ts) and self.can_fall_silent() else found
        if self.no_data or self.arrivals.is_overdue(ts):
            found = self.end_silence("recovered", ts)
        # Only observed time counts, so a gap or a wrong clock stands for no more than a value may be waited for.
        cdef double seconds = min(max(ts - self.arrivals.value_at, 0), self.arrivals.longest_wait()) * 0.001
        if self.readings:
            self.arrivals.take_value(ts)
        else:
            self.arrivals.value_at = ts
        self.readings += 1

        if value >= self.dark_level or self.light.dark or not self.light.seen:
            self.light.take(value, self.dark_level, self.usual_level())
        # A plain profile's alerts go by the dark level alone.
        if self.dark != (self.light.dark if self.has_adaptive_watch() else value >= self.dark_level):
            found += self.take_light(ts, value)
        if not self.dark and self.since_expiry:
            self.take_after_expiry(value)
        change = self.watch(ts, value)
        if change is not None:
            found += self.take_change(ts, change)
        if self.incident_rules is None or not self.light.seen:
            return found
        records = self.condition.take(self, INFINITY if self.light.dark else single(value), seconds, self.critical_db, self.accept_seconds)
        return found + records if records else found

    cdef int adopt(self, profile) except -1:
        if profile is not self.monitor.watch.profile or self.monitor.successor is not None or self.readings:
            self.monitor.adopt(profile)
        self.find_model()

    cdef inline bint has_adaptive_watch(self) noexcept:
        return type(self.monitor.watch) is AdaptiveWatch

    cdef double usual_level(self) noexcept:
        """The level from before any trouble, or -infinity if it is not known."""
        if self.model is None or self.model.window is not None:
            return -INFINITY
        return self.model.level.origin if self.model.level.episodes.present else self.model.level.value

    cdef inline watch(self, int64_t ts, double value):
        """Give a reading with light to the monitor and to the model, and return the monitor's Change, if any."""
        cdef double time = ts / 1000.0
        cdef Watch watch = self.monitor.watch
        if self.model is not watch and self.model is not None and not self.light.dark:
            self.model.take(value, time)
        if self.dark:
            return None
        self.timeline.append(ts)
        if self.model is watch and self.monitor.successor is None and not self.monitor.reported_at:
            return self.model.take(value, time)
        change = self.monitor.advance(&value, &time, 1)
        if self.monitor.watch is not watch:
            self.find_model()
        return change

    cdef int find_model(self) except -1:
        """A model that starts beside a plain monitor learns from its latest readings, so that it is soon ready."""
        profile = self.rules.schedule.at(self.last_ts)
        if self.has_adaptive_watch():
            self.model = self.monitor.watch
        elif self.model is not None:
            self.model.adopt(model_profile(profile.tolerance, self.model.profile.probation))
        elif self.incident_rules is not None:
            readings = self.latest_readings(0)
            probation = len(readings) + max(profile.probation - self.monitor.watch.count, 0)
            self.model = AdaptiveWatch(model_profile(profile.tolerance, max(probation, 2)))
            for ts, value in readings:
                self.model.take(value, ts / 1000.0)

    cdef tuple take_light(self, int64_t ts, double value):
        self.dark = not self.dark
        known = self.line_id, self.readings, ts, self.monitor.profile, self.monitor.baseline or self.former_level
        if self.dark:
            return self.raised(alerts.signal_lost(*known), ts)
        return self.raised(alerts.signal_restored(*known, single(value)), ts)

    cdef tuple take_change(self, int64_t ts, change):
        onset, accuracy = self.locate(change.stopping_time - change.changepoint)
        alert = alerts.changed(self.line_id, self.readings, ts, change, onset, accuracy)
        self.timeline, self.former_level = self.timeline.tail(), change.after[-1:]
        return self.raised(alert, ts)

    cdef tuple raised(self, alert, int64_t ts):
        self.last_alert = alert.kind, alert.reading, ts, alert.shift_db
        return (alert,)

    # Incidents.

    cdef tuple restated(self):
        return () if self.incident_rules is None else self.condition.open_incidents(0)

    cdef bint can_fall_silent(self) except -1:
        if self.incident_rules is None or self.no_data or self.light.dark or self.power == SWITCHED_OFF:
            return False
        return self.arrivals.knows_interval() and self.light.seen

    cdef current_silence(self):
        cdef Arrivals arrivals = self.arrivals
        return Silence(arrivals.value_at, arrivals.value_at + int(arrivals.longest_wait()), round(arrivals.interval))

    cdef no_data_incident(self):
        trace = Trace(self.latest_readings(0)).shown()
        return self.current_silence().incident(self.line_id, self.level(), trace, self.incident_rules)

    cdef tuple end_silence(self, str resolution, int64_t ts):
        """The incidents topic keeps a line's last record, so an incident that is still open is written again."""
        cdef bint was_open = self.no_data
        self.no_data = False
        if not self.can_fall_silent():
            return ()
        incident = resolved(self.no_data_incident(), resolution, ts, ts)
        return (incident if was_open else Gap(self.current_silence(), ts, incident),) + self.restated()


@lru_cache(maxsize=64)
def model_profile(double tolerance, int probation):
    """The profile of a model that runs beside a plain monitor."""
    return dataclasses.replace(Profile.built_in(tolerance=tolerance, adaptive=True), probation=probation)


cdef int check(int64_t ts, double value) except -1:
    if not is_time(ts):
        raise ValueError(f"{ts} is not a time in Unix milliseconds")
    if value == -INFINITY:
        raise ValueError("the attenuation is -infinity; no light is +infinity")


# The stored state, which is format L.

cdef bytes write_line(Line line):
    cdef Writer out = Writer(b"L", FORMAT_VERSION)
    out.nested(line.monitor.to_bytes())
    line.timeline.write(out)
    out.count(line.readings)
    out.count(line.missing)
    out.signed_count(line.last_ts)
    line.arrivals.write(out)
    out.count(line.dark)
    out.count(KINDS.index(line.last_alert[0]) + 1 if line.last_alert else 0)
    if line.last_alert:
        out.count(line.last_alert[1])
        out.signed_count(line.last_alert[2])
        out.real(NAN if line.last_alert[3] is None else line.last_alert[3])
    out.count(len(line.former_level))
    for value in line.former_level:
        out.real(value)
    out.count(line.since_expiry)
    out.count(line.no_data)
    line.light.write(out)
    line.condition.write(out)
    cdef bint separate = line.model is not None and line.model is not line.monitor.watch
    out.count(separate)
    if separate:
        line.model.write(out)
    line.limits.write(out)
    out.count(line.condition.loss.accepted_at)
    out.count(line.power)
    if line.power == STARTING:
        out.signed_count(line.on_since)
    return out.finish()


cdef Line read_line(str line_id, rules, blob):
    cdef Reader source = Reader(blob, b"L", FORMAT_VERSION, "line")
    cdef Line line = Line.__new__(Line)
    line.line_id, line.timeline, line.arrivals = line_id, Timeline(), Arrivals()
    line.light, line.condition, line.limits = Light(), Condition(), Limits()
    line.follow(rules)
    monitor = source.nested()
    line.timeline.read(source)
    line.readings, line.missing = source.count(2 ** 62), source.count(2 ** 62)
    line.last_ts = read_time(source, 0)
    if source.version > 1:
        line.arrivals.read(source)
    else:
        line.arrivals.start(read_time(source, line.last_ts))
    line.monitor = read_monitor(monitor, line.arrivals.interval / 1000 or SLOT)
    line.dark = source.count(1)
    if kind := source.count(len(KINDS)):
        reading, ts, shift = source.count(2 ** 62), read_time(source, 0), source.real()
        line.last_alert = KINDS[kind - 1], reading, ts, None if isnan(shift) else shift
    line.former_level = tuple(read_values(source, source.count(1)))
    if source.version > 1:
        line.since_expiry = source.count(2 if line.timeline.count else 1)
        source.require(line.former_level or not line.since_expiry)
    if source.version == 1:
        finish_version_1(line, source)
    elif source.version == 2:
        finish_version_2(line, source)
    else:
        finish_version_3(line, source)
    if source.version < 3:
        line.light.dark, line.light.seen = line.dark, line.monitor.watch.count > 0 or len(line.former_level) > 0
    source.finish()
    return line


cdef int finish_version_3(Line line, Reader source) except -1:
    line.no_data = source.count(1)
    line.light.read(source)
    line.condition.read(source)
    if source.count(1):
        line.model = AdaptiveWatch.__new__(AdaptiveWatch)
        line.model.read(source)
    elif line.has_adaptive_watch():
        line.model = line.monitor.watch
    line.limits.read(source)
    line.condition.loss.accepted_at = source.count(2 ** 62)
    line.power = <Power>source.count(STARTING)
    if line.power == STARTING:
        line.on_since = read_time(source, 0)


cdef int finish_version_2(Line line, Reader source) except -1:
    """Version 2 kept a second estimate of the level and the noise, which is not needed."""
    read_values(source, 5)
    source.count(128)
    source.count(256)
    line.no_data = source.count(1)
    line.find_model()
    if source.count(1):
        line.condition = read_condition_2(source, line)


cdef int finish_version_1(Line line, Reader source) except -1:
    """Version 1 had no polling interval, so it is taken from the readings that the monitor has kept.

    For 64 readings after its clock had jumped, it also held the line as it was before, and the readings since.
    """
    cdef Line earlier
    cdef int ago, kept = min(line.timeline.count, line.monitor.watch.count, RECENT)
    for ago in range(kept, 0, -1):
        ts = line.locate(ago)[0]
        if ago < kept:
            line.arrivals.take_value(ts)
        line.arrivals.value_at = ts
    line.arrivals.value_at = line.last_ts
    if since_jump := source.count(64):
        earlier = read_line(line.line_id, line.rules, source.nested())
        earlier.note_expiry()
        line.former_level = line.former_level or earlier.former_level
        read_time(source, 0)
        for _ in range(since_jump):
            read_time(source, 0)
            source.real()
