"""A line's readings so far, the monitor that watches them, and its alerts. Incidents read from this."""

cimport cython
from libc.math cimport INFINITY

from npfocus.monitor.watch cimport RECENT, Watch, single
from npfocus_worker.lines.constants cimport REPAIR_READINGS, STEP_READINGS, STEP_SHARE
from npfocus_worker.lines.trace cimport TRACE_BEFORE

import dataclasses
from functools import lru_cache
from statistics import median

from npfocus.profile import Profile
from npfocus_worker.lines import alerts
from npfocus_worker.records.reading import MAX_TS


@cython.no_gc
cdef class Feed:
    cpdef follow(self, rules):
        """Use these rules from the next reading on."""
        rules = rules.of_line(self.line_id)
        self.rules, self.incident_rules = rules, rules.incidents
        self.dark_level, self.expire_ms = rules.dark_level, rules.expire_ms
        if rules.incidents is not None:
            self.critical_db = rules.incidents.critical_db
            self.accept_seconds = rules.incidents.accept_ms / 1000
            self.limits.follow(rules.incidents.min_db, rules.incidents.max_db)
        else:
            self.limits.follow(-INFINITY, INFINITY)
        self.profile_from = self.profile_until = 0

    cdef int set_up(self, str line_id, rules) except -1:
        """Become a line that has had no readings, and has no monitor yet."""
        self.line_id, self.arrivals, self.port, self.light = line_id, Arrivals(), Port(), Light()
        self.limits, self.timeline, self.model = Limits(), Timeline(), None
        self.readings, self.missing, self.dark, self.last_alert, self.former_level = 0, 0, False, None, ()
        self.known_since = MAX_TS
        self.follow(rules)

    # The monitor and the model.

    cdef int adopt_profile(self, int64_t ts) except -1:
        profile, self.profile_from, self.profile_until = self.rules.schedule.period(ts)
        if profile is not self.monitor.watch.profile or self.monitor.successor is not None or self.readings:
            self.monitor.adopt(profile)
        if not self.readings:
            self.known_since = min(self.known_since, ts)
        self.find_model()

    cdef int find_model(self) except -1:
        """A model that starts beside a plain monitor learns from its latest readings, to be ready soon."""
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

    cdef int restart_monitor(self) except -1:
        self.monitor, self.timeline = Monitor(self.rules.schedule.at(self.last_ts)), Timeline()
        self.model = None
        self.find_model()

    cdef int restart_model(self) except -1:
        """A plain monitor carries on."""
        if self.has_adaptive_watch():
            return self.restart_monitor()
        profile = model_profile(self.model.profile.tolerance, self.monitor.profile.probation)
        self.model = AdaptiveWatch(profile)

    cdef int read_model(self, Reader source) except -1:
        """Only a model that runs beside the monitor is stored apart from it."""
        if source.count(1):
            self.model = AdaptiveWatch.__new__(AdaptiveWatch)
            self.model.read(source)
        elif self.has_adaptive_watch():
            self.model = self.monitor.watch

    # Alerts.

    cdef tuple take_light(self, int64_t ts, double value):
        """Return the alert that the light was lost or restored, if there is one."""
        usual_level = -INFINITY if self.model is None else self.model.level_before_trouble()
        self.light.take(value, self.dark_level, usual_level)
        # A plain profile's alerts go by the dark level alone.
        if self.dark == (self.light.dark if self.has_adaptive_watch() else value >= self.dark_level):
            return ()
        self.dark = not self.dark
        baseline = self.monitor.baseline or self.former_level
        known = self.line_id, self.readings, ts, self.monitor.profile, baseline
        if self.dark:
            return self.raised(alerts.signal_lost(*known), ts)
        return self.raised(alerts.signal_restored(*known, single(value)), ts)

    cdef tuple watch(self, int64_t ts, double value):
        """Give a reading to the monitor and to the model, and return the alert of a change, if any."""
        cdef double time = ts / 1000.0
        cdef Watch watch = self.monitor.watch
        cdef bint is_repair = self.light.lit_readings == REPAIR_READINGS
        if self.model is not watch and self.model is not None and not self.light.dark:
            self.model.take(value, time)
            if is_repair:
                self.model.take_repair()
        if self.dark:
            return ()
        self.timeline.append(ts)
        if self.model is watch and self.monitor.successor is None and not self.monitor.reported_at:
            change = self.model.take(value, time)
        else:
            change = self.monitor.advance(&value, &time, 1)
            if self.monitor.watch is not watch:
                self.find_model()
        if is_repair and change is None and self.model is self.monitor.watch:
            change = self.model.take_repair()
        if change is None:
            return ()
        onset, accuracy = self.locate(change.stopping_time - change.changepoint)
        self.former_level = change.after[-1:]
        return self.raised(alerts.changed(self.line_id, self.readings, ts, change, onset, accuracy), ts)

    cdef int forget_times(self) except -1:
        """Call this once a change has been dated. Nothing that is found later can have begun much earlier."""
        self.timeline = self.timeline.tail()

    cdef tuple raised(self, alert, int64_t ts):
        self.last_alert = alert.kind, alert.reading, ts, alert.shift_db
        return (alert,)

    # What the readings show.

    cdef tuple locate(self, int64_t readings):
        """The time of the first of so many latest readings with light, and the most that it can be out by."""
        if not self.timeline.count:
            return self.last_ts, 0
        return self.timeline.locate(max(self.timeline.count - max(readings, 1), 0))

    cdef list latest_readings(self, int skipped):
        """The times and values of the latest readings with light, less the last `skipped`."""
        cdef Watch watch = self.monitor.watch
        cdef int ago, most = min(self.timeline.count, watch.count, TRACE_BEFORE + skipped)
        return [(self.locate(ago + 1)[0], watch.ago(ago)) for ago in range(most - 1, skipped - 1, -1)]

    cdef bint has_had(self, int64_t ts, double value) except -1:
        """Whether this is one of the latest readings with light."""
        cdef int ago = self.timeline.find(ts)
        return ago >= RECENT or ago >= 0 and self.monitor.watch.ago(ago) == value

    cdef level(self):
        """The line's level, as well as it is known yet. It is None if the line has not had light."""
        if self.model is not None and self.model.window is None:
            return self.model.level.value
        return median(baseline) if (baseline := self.monitor.baseline) else None

    cdef poll_seconds(self):
        return round(self.arrivals.interval) / 1000.0 if self.arrivals.polls else None

    cdef double unit(self) except -1:
        """A smaller change of loss is none to speak of."""
        return self.model.profile.tolerance if self.model.window is not None else self.model.normal.unit

    cdef bint has_stepped(self) noexcept:
        return self.model.largest_step(STEP_READINGS) >= STEP_SHARE * self.critical_db


@lru_cache(maxsize=64)
def model_profile(double tolerance, int probation):
    """The profile of a model that runs beside a plain monitor."""
    return dataclasses.replace(Profile.built_in(tolerance=tolerance, adaptive=True), probation=probation)
