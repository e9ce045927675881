"""One incident of one line, through all the episodes of its trouble.

An episode ends once the trouble has stayed away for a few readings. Then:

    Trouble is  It has come  The incident is
    present     any number   of the trouble's own kind, or from the third time `flapping` while it is alike
    absent      once         resolved
    absent      twice        a `flapping` warning, for as long as it is to be expected again
    absent      more often   `flapping` with its worst loss, for as long

A resolved incident opens again, with a new episode, if its trouble returns within the same spell. A step is
no return of a loss that came and went gradually, so the count starts again with it.
"""

cimport cython
from libc.math cimport ceil, fabs

from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus_worker.lines.constants cimport (
    CLEAR_READINGS, CLEAR_SECONDS, FLAPPING_EPISODES, MOST_CLEAR_READINGS, REFRESH_READINGS, REPAIR_READINGS
)
from npfocus_worker.lines.stored cimport read_incident, read_time

from msgspec.structs import replace

from npfocus_worker.lines import incidents
from npfocus_worker.lines.evidence import tidy
from npfocus_worker.records.incident import episode_of

cdef tuple KIND_NAMES = (None, "degraded", "noisy", "flapping", "dark", "no_data", "out_of_range")


@cython.final
@cython.no_gc
cdef class Trouble:
    cdef bint is_gap(self, Sign sign) noexcept:
        """Short returns look like noise, so noise is only a gap between them while another is expected."""
        if sign.kind != NOISY or self.kind != FLAPPING:
            return False
        return self.returns.present or self.returns.is_recurring()

    cdef bint is_overtaken_by(self, Sign sign) noexcept:
        """A slight loss that takes an old line's total to the critical one is only a part of that."""
        return sign.is_ageing and self.kind != NOTHING and not (self.critical or self.latest.is_ageing)

    cdef int begin_episode(self, Feed feed, int64_t began_at, str onset, double loss_before) except -1:
        """Call this before `take`, if there is a sign of trouble and no episode is under way."""
        if onset == "sudden" and self.incident.episode and self.incident.episode.has_faded:
            self.returns, self.was_critical, self.worst_loss = Recurrence(), False, 0
        number = 1 if self.returns.is_over() else self.returns.episodes + 1
        self.incident = incidents.with_new_episode(
            self.incident, number, feed.readings, feed.last_ts, began_at, onset
        )
        self.in_episode, self.episode_readings = True, 0
        self.episode_critical, self.episode_loss = False, loss_before

    cdef bint take(self, Feed feed, Sign sign, double value, double seconds) except -1:
        """Take a reading, in which infinity is no light, and say whether the incident is to be written."""
        self.trace.take(feed.last_ts, value)
        self.open_readings += 1
        self.returns.seconds += seconds
        if not sign.kind:
            return self.take_clear(feed, sign)
        if not self.returns.present:
            self.returns.begin()
            self.was_critical_before = self.was_critical
        self.episode_readings += 1
        self.clear_readings = 0
        return self.take_sign(feed, sign, feed.last_ts)

    cdef bint take_sign(self, Feed feed, Sign sign, int64_t ts) except -1:
        """Bring the incident up to date, if a person would see a difference or its trace is due."""
        cdef bint recurs = self.returns.episodes >= FLAPPING_EPISODES and self.returns.is_recurring()
        cdef bint critical = sign.critical or KIND_NAMES[sign.kind] in feed.incident_rules.critical_kinds
        cdef bint unconfirmed = False
        if sign.kind == DARK and critical and not (self.episode_critical or recurs and self.was_critical):
            unconfirmed = self.episode_readings < feed.incident_rules.dark_readings
            critical = not unconfirmed
        self.worst_loss, self.was_critical = max(self.worst_loss, sign.loss), self.was_critical or critical

        cdef Kind kind = sign.kind
        cdef double loss = sign.loss
        if kind in (DEGRADED, DARK) and recurs and self.was_critical == self.was_critical_before:
            kind, loss = FLAPPING, self.worst_loss
            critical = self.was_critical or "flapping" in feed.incident_rules.critical_kinds
        if not self.kind:
            self.open_readings = 0
        cdef bint early = self.open_readings in (CLEAR_READINGS, 4 * CLEAR_READINGS)
        cdef bint refresh = early or self.open_readings % REFRESH_READINGS == 0
        cdef bint due = sign.kind not in (DARK, STUCK) and refresh
        cdef bint differs = kind != self.kind or critical != self.critical or self.episode_readings == 1
        self.latest, self.episode_loss = sign, max(self.episode_loss, sign.loss)
        if not (differs or due or fabs(loss - self.written_loss) > feed.unit()):
            return False
        self.show(feed, kind, loss, critical, ts)
        self.show_episode(feed, unconfirmed, ts)
        return True

    cdef bint take_clear(self, Feed feed, Sign sign) except -1:
        """For an outage, the sign gives the loss that the line has now."""
        cdef bint episode_ends = self.in_episode
        if self.returns.present:
            self.returns.end()
            self.clear_since, self.faded = feed.last_ts, not feed.has_stepped()
        if not self.kind:
            return False
        self.clear_readings += 1
        if sign.accepted:
            self.returns.episodes = 0
        elif self.in_episode and self.clear_readings < readings_to_clear(feed, self.latest.kind):
            return False
        if episode_ends:
            self.end_episode(feed, sign)
        if self.latest.kind not in (NOISY, STUCK) and self.returns.is_recurring():
            if episode_ends:
                is_critical = self.was_critical and self.returns.episodes >= FLAPPING_EPISODES
                is_critical |= "flapping" in feed.incident_rules.critical_kinds
                self.show(feed, FLAPPING, self.worst_loss, is_critical, feed.last_ts)
            return episode_ends
        episode = self.incident.episode
        loss = self.worst_loss if episode.resolution == "recovered" else episode.loss_db or 0
        if self.incident.kind != "dark" and self.incident.loss_db is None:
            loss = 0
        self.incident = incidents.resolved(
            self.incident, episode.resolution, self.clear_since, feed.last_ts, loss
        )
        self.kind = NOTHING
        return True

    cdef int end_episode(self, Feed feed, Sign sign) except -1:
        resolution, loss = "recovered", self.episode_loss
        if sign.accepted:
            resolution, loss = "accepted", self.latest.loss
        elif self.latest.kind == DARK and sign.loss > self.episode_loss + feed.unit():
            resolution, loss = "restored", sign.loss - self.episode_loss
        elif self.latest.kind == DARK:
            loss = 0
        faded = self.faded and self.latest.kind == DEGRADED and not sign.accepted
        self.in_episode, self.incident = False, incidents.with_episode_ended(
            self.incident, resolution, self.clear_since, loss, self.episode_critical, faded
        )

    cdef bint is_unconfirmed(self) except -1:
        return self.in_episode and self.returns.present and self.incident.episode.unconfirmed

    cdef int confirm(self, Feed feed, int64_t ts) except -1:
        """No value has followed the reading without light, so that one must do."""
        self.episode_critical = True
        self.take_sign(feed, self.latest, ts)

    cdef int show(self, Feed feed, Kind kind, double loss, bint critical, int64_t ts) except -1:
        fields = {"poll_seconds": feed.poll_seconds(), "total_loss_db": incidents.rounded(self.latest.total)}
        if kind == OUT_OF_RANGE and (limit := feed.limits.crossed()) is not None:
            fields["limit_db"] = limit
        if self.latest.loss:
            fields["level_before_db"] = tidy(self.latest.before)
        self.kind, self.written_loss, self.critical = kind, loss, critical
        self.incident = incidents.updated(self.incident, KIND_NAMES[kind], loss, critical, ts, **fields)

    cdef int show_episode(self, Feed feed, bint unconfirmed, int64_t ts) except -1:
        fields = {"unconfirmed": unconfirmed}
        if self.latest.is_ageing:
            fields["onset"] = "ageing"
        if self.critical and not self.episode_critical and self.episode_readings > CLEAR_READINGS:
            fields["worsened_at"] = incidents.time_of(ts) if feed.has_stepped() else None
        self.episode_critical |= self.critical
        self.incident = incidents.with_episode_as_shown(self.incident, KIND_NAMES[self.latest.kind], **fields)

    cdef end(self, str resolution, int64_t ts):
        """Resolve the open incident whatever its trouble does, and return it."""
        if self.in_episode:
            loss = 0 if self.latest.kind == DARK else self.latest.loss
            self.incident = incidents.with_episode_ended(
                self.incident, resolution, ts, loss, self.episode_critical, False
            )
        self.incident = incidents.resolved(self.incident, resolution, ts, ts)
        self.kind, self.in_episode = NOTHING, False
        return self.restated()

    cdef bint has_just_begun(self) noexcept:
        cdef bint is_new = self.returns.episodes == 1 and self.open_readings < CLEAR_READINGS
        return is_new and self.kind in (DEGRADED, OUT_OF_RANGE)

    cdef void become_outage(self) noexcept:
        """The loss was only the light going out."""
        self.worst_loss = self.episode_loss = 0

    cdef bint is_over(self) noexcept:
        """Trouble from now on is a new incident."""
        return not self.kind and self.returns.is_over()

    cdef restated(self):
        return replace(self.incident, trace=self.trace.shown())

    cdef int write(self, Writer out) except -1:
        out.nested(self.incident.to_json())
        self.trace.write(out)
        self.returns.write(out)
        for count in (<int>self.kind, <int>self.latest.kind, self.critical, self.was_critical):
            out.count(count)
        out.count(self.open_readings)
        out.count(self.clear_readings)
        out.signed_count(self.clear_since)
        write_numbers(out, (self.latest.loss, self.written_loss, self.worst_loss))
        for count in (self.was_critical_before, self.faded, self.in_episode, self.episode_critical):
            out.count(count)
        for count in (self.episode_readings, self.latest.critical, self.latest.is_ageing):
            out.count(count)
        write_numbers(out, (self.episode_loss, self.latest.before, self.latest.total))

    cdef int read(self, Reader source) except -1:
        self.incident = read_incident(source)
        source.require(self.incident is not None)
        self.trace.read(source)
        self.returns.read(source)
        self.kind, self.latest.kind = <Kind>source.count(OUT_OF_RANGE), <Kind>source.count(OUT_OF_RANGE)
        self.critical, self.was_critical = source.count(1), source.count(1)
        self.open_readings, self.clear_readings = source.count(2 ** 62), source.count(2 ** 62)
        self.clear_since = read_time(source, 0)
        self.latest.loss, self.written_loss, self.worst_loss = read_numbers(source, 3)
        if source.version < 4:
            return self.adopt_episode()
        self.was_critical_before, self.faded = source.count(1), source.count(1)
        self.in_episode, self.episode_critical = source.count(1), source.count(1)
        self.episode_readings = source.count(2 ** 62)
        self.latest.critical, self.latest.is_ageing = source.count(1), source.count(1)
        self.episode_loss, self.latest.before, self.latest.total = read_numbers(source, 3)
        source.require(self.incident.episode is not None and self.latest.kind != NOTHING)
        source.require(self.in_episode == (self.incident.episode.ended_at is None))

    cdef int adopt_episode(self) except -1:
        """An incident that was stored before there were episodes has had one.

        That episode lasts while the incident is open.
        """
        self.incident = replace(self.incident, episode=episode_of(self.incident))
        self.in_episode, self.episode_readings = self.kind != NOTHING, CLEAR_READINGS
        self.was_critical_before = self.episode_critical = self.was_critical
        self.episode_loss, self.latest.before = self.worst_loss, self.incident.level_before_db or 0


cdef Trouble new_trouble(incident, Trace trace):
    cdef Trouble self = Trouble()
    self.incident, self.trace, self.returns = incident, trace, Recurrence()
    return self


cdef int readings_to_clear(Feed feed, Kind kind) noexcept:
    """They are counted, and not timed, so that a repair resolves whatever the line's clock does."""
    if kind == STUCK:
        return 1
    cdef double in_time = ceil(1000.0 * CLEAR_SECONDS / feed.arrivals.interval) if feed.arrivals.polls else 0
    return <int>min(max(in_time, REPAIR_READINGS if kind == DARK else CLEAR_READINGS), MOST_CLEAR_READINGS)
