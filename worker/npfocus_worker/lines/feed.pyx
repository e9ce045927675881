"""What a line has been sent so far. This is the part of a line that its incidents read from."""

cimport cython

from npfocus_worker.lines.trace cimport TRACE_BEFORE

from statistics import median


@cython.no_gc
cdef class Feed:
    cdef tuple locate(self, int64_t readings):
        """The time of the first of so many latest readings with light, and the most that it can be out by."""
        if not self.timeline.count:
            return self.last_ts, 0
        return self.timeline.locate(max(self.timeline.count - max(readings, 1), 0))

    cdef list latest_readings(self, int skipped):
        """The times and values of the latest readings with light, less the last `skipped`."""
        cdef int ago, most = min(self.timeline.count, self.monitor.watch.count, TRACE_BEFORE + skipped)
        return [(self.locate(ago + 1)[0], self.monitor.watch.ago(ago)) for ago in range(most - 1, skipped - 1, -1)]

    cdef level(self):
        """The line's level, as well as it is known yet. It is None if the line has not had light."""
        if self.model is not None and self.model.window is None:
            return self.model.level.value
        return median(baseline) if (baseline := self.monitor.baseline) else None

    cdef poll_seconds(self):
        return round(self.arrivals.interval) / 1000.0 if self.arrivals.polls else None
