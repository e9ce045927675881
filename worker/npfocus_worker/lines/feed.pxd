cimport cython
from libc.stdint cimport int64_t

from npfocus._monitor cimport Monitor
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.limits cimport Limits
from npfocus_worker.lines.timeline cimport Timeline


@cython.no_gc
cdef class Feed:
    cdef readonly str line_id
    cdef readonly int64_t readings, missing
    cdef readonly int64_t last_ts
    cdef object incident_rules
    cdef Arrivals arrivals
    cdef Timeline timeline  # The times of the monitor's readings, since a little before its last change.
    cdef Limits limits
    cdef Monitor monitor
    # This is the monitor's own watch if its profile is adaptive. If not, it runs beside the monitor for the sake of
    # incidents, and is None if there are to be none.
    cdef AdaptiveWatch model

    cdef tuple locate(self, int64_t readings)
    cdef list latest_readings(self, int skipped)
    cdef level(self)
    cdef poll_seconds(self)
