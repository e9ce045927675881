cimport cython
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader
from npfocus._monitor cimport Monitor
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.light cimport Light
from npfocus_worker.lines.limits cimport Limits
from npfocus_worker.lines.port cimport Port
from npfocus_worker.lines.timeline cimport Timeline


@cython.no_gc
cdef class Feed:
    cdef readonly str line_id
    cdef readonly int64_t readings, missing
    cdef readonly int64_t last_ts
    # The time of the first reading that it has learnt from. Once it has been accepted or learnt afresh, no
    # history can teach it better, and this is the earliest of all times.
    cdef int64_t known_since

    cdef readonly object rules  # Those of its own class.
    cdef object incident_rules
    cdef double dark_level, critical_db, accept_seconds
    cdef int64_t expire_ms
    cdef int64_t profile_from, profile_until  # The times for which the monitor has the right profile.

    cdef Arrivals arrivals
    cdef Port port
    cdef Light light
    cdef Limits limits
    cdef Timeline timeline  # The times of the monitor's readings, since a little before its last change.
    cdef Monitor monitor
    # This is the monitor's own watch if its profile is adaptive. If not, it runs beside the monitor for the
    # sake of incidents, and is None if there are to be none.
    cdef AdaptiveWatch model

    cdef bint dark  # The last alert about the light said that it was lost.
    cdef tuple last_alert  # Its kind, reading, time and shift.
    cdef tuple former_level  # One value, which stands in for the baseline while the monitor has none.

    cpdef follow(self, rules)
    cdef int set_up(self, str line_id, rules) except -1
    cdef int adopt_profile(self, int64_t ts) except -1
    cdef int find_model(self) except -1
    cdef int restart_monitor(self) except -1
    cdef int restart_model(self) except -1
    cdef int read_model(self, Reader source) except -1
    cdef tuple take_light(self, int64_t ts, double value)
    cdef tuple watch(self, int64_t ts, double value)
    cdef int forget_times(self) except -1
    cdef tuple raised(self, alert, int64_t ts)
    cdef tuple locate(self, int64_t readings)
    cdef list latest_readings(self, int skipped)
    cdef bint has_had(self, int64_t ts, double value) except -1
    cdef level(self)
    cdef poll_seconds(self)
    cdef double unit(self) except -1
    cdef bint has_stepped(self) noexcept

    cdef inline bint has_adaptive_watch(self) noexcept:
        return type(self.monitor.watch) is AdaptiveWatch
