"""A monitor watches one series for ever. Its parts are in the package `monitor`."""

cimport cython
from libc.math cimport NAN, isfinite, isnan

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus.monitor.constants cimport SLOT
from npfocus.monitor.format_2 cimport read_adaptive_2
from npfocus.monitor.plain cimport PlainWatch

from npfocus.arrays import as_doubles, as_second, as_seconds
from npfocus.profile import Profile

cdef int FORMAT_VERSION = 4


@cython.no_gc
cdef class Monitor:
    """Monitor(profile)\n--\n
    Watches one series with a profile, and reports each change once.

    Nothing is detected until `profile.probation` readings have arrived. With a plain profile those readings
    fix the cut points, and after a change the monitor fits new ones. With an adaptive profile it goes on
    learning how the series moves. A single outlying reading is never a change. Results do not depend on how
    the readings are split into calls.

    An adaptive profile goes by time. Give each reading's time, as seconds or as a date and time. Without
    times, readings are taken to be 15 minutes apart.

    Args:
        profile: The thresholds and settings to watch with.

    >>> monitor = Monitor(Profile.built_in(tolerance=0.25, adaptive=True))
    >>> [(change.changepoint, change.stopping_time) for change in monitor.scan([20.0] * 500 + [23.0] * 10)]
    [(500, 502)]
    """

    def __init__(self, profile):
        if self.watch is not None:
            raise RuntimeError("a Monitor is set up only once")
        self.watch = new_watch(checked(profile))

    def update(self, double y, time=None):
        """Take one reading, and return the Change that it confirms, if any."""
        if not isfinite(y):
            if isnan(y):
                raise ValueError("the reading is NaN; leave missing values out")
            raise ValueError("the reading is infinite")
        cdef double seconds = NAN if time is None else as_second(time)
        self.ready()
        return self.advance(&y, &seconds, 1)

    def scan(self, ys, times=None):
        """Take every reading in `ys`, and return the list of changes among them."""
        return self.run(ys, times, False)

    def peaks(self, ys, times=None):
        """Take every reading in `ys` without alerting, and return the largest (sum, max) in all calls so far.

        The monitor would have alerted only if one of them is at or above its threshold, and with a plain
        profile it then surely would. Both are infinite after a change that an adaptive profile finds by its
        size. This is for calibration: use a monitor for `peaks` or for watching, not for both.
        """
        self.run(ys, times, True)
        return self.watch.peak_sum, self.watch.peak_max

    def adopt(self, profile):
        """Change to another profile without a gap in monitoring.

        New thresholds apply at once. If the profile needs other cut points, or only one of the two is
        adaptive, the old one keeps watching until the new one is ready.
        """
        cdef Watch successor
        cdef double y
        self.ready()
        if checked(profile).adaptive == self.watch.profile.adaptive:
            self.successor = None
            self.watch.adopt(profile)
        elif self.successor is not None:
            self.successor.adopt(profile)
        else:
            # A watch that is still in its first probation has nothing to offer but its readings.
            successor, unwatched = new_watch(profile), self.watch.unwatched()
            readings = unwatched[max(len(unwatched) - profile.probation + 1, 0):] if unwatched else ()
            successor.count, successor.recent = self.watch.count - len(readings), self.watch.recent
            for y in readings:
                successor.advance(&y, NULL, 1)
            if unwatched is None:
                self.successor = successor
            else:
                self.watch = successor

    @property
    def profile(self):
        """The profile that is watching now."""
        return None if self.watch is None else self.watch.profile

    @property
    def probation_left(self):
        """Readings until the monitor can detect anything; 0 once it is watching."""
        self.ready()
        return self.watch.probation_left()

    @property
    def cuts(self):
        """The cut points that the next reading will be compared with, or None in probation."""
        self.ready()
        return self.watch.cuts()

    @property
    def statistics(self):
        """The (sum, max) of the cut points' statistics now."""
        self.ready()
        return self.watch.statistics()

    @property
    def baseline(self):
        """Up to 100 readings that show the series as the monitor knows it, in single precision."""
        self.ready()
        return self.watch.baseline()

    @property
    def _learnt(self):
        self.ready()
        return self.watch.learnt()

    def to_bytes(self):
        """The monitor's whole state, for `from_bytes`."""
        self.ready()
        cdef Writer out = Writer(b"M", FORMAT_VERSION)
        out.count(self.watch.profile.adaptive)
        self.watch.write(out)
        out.count(self.successor is not None)
        if self.successor is not None:
            self.successor.write(out)
        out.count(self.reported_at)
        return out.finish()

    @staticmethod
    def from_bytes(blob):
        """The monitor that `to_bytes` saved. Raises ValueError if the blob is damaged."""
        return read_monitor(blob, SLOT)

    def __reduce__(self):
        return Monitor.from_bytes, (self.to_bytes(),)

    cdef int ready(self) except -1:
        if self.busy:
            raise RuntimeError("another thread is using this Monitor")
        if self.watch is None:
            raise RuntimeError("the Monitor has no profile: its __init__ did not run")

    cdef list run(self, ys, times, bint measuring):
        cdef const double[::1] readings = as_doubles(ys, "ys", finite=True)
        cdef const double[::1] seconds = None if times is None else as_seconds(times)
        if seconds is not None and len(seconds) != len(readings):
            raise ValueError(f"there are {len(seconds)} times for {len(readings)} readings")
        self.ready()
        cdef const double *time = NULL
        cdef int64_t done, start = self.watch.count, end = start + len(readings)
        changes = []
        self.busy, self.watch.measuring = True, measuring
        try:
            self.watch.set_thresholds()
            while self.watch.count < end:
                done = self.watch.count - start
                if seconds is not None:
                    time = &seconds[done]
                change = self.advance(&readings[done], time, end - self.watch.count)
                if change is not None:
                    changes.append(change)
        finally:
            self.busy = self.watch.measuring = False
            self.watch.set_thresholds()
        return changes

    cdef advance(self, const double *ys, const double *times, Py_ssize_t length):
        if self.successor is not None:
            return self.advance_both(ys, times)
        change = self.watch.advance(ys, times, length)
        return change if change is None or change.changepoint >= self.reported_at else None

    cdef advance_both(self, const double *y, const double *time):
        """Give the same reading to both watches.

        The old watch reports changes until its successor has left probation.
        """
        change, found_by_successor = self.watch.advance(y, time, 1), self.successor.advance(y, time, 1)
        if change is not None:
            self.reported_at = change.stopping_time
        if self.successor.probation_left() and found_by_successor is None:
            return change
        self.successor.measuring = self.watch.measuring
        self.successor.peak_sum, self.successor.peak_max = self.watch.peak_sum, self.watch.peak_max
        self.watch, self.successor = self.successor, None
        self.watch.set_thresholds()
        if found_by_successor is None or self.watch.measuring:
            return change
        return found_by_successor if found_by_successor.changepoint >= self.reported_at else change


cdef checked(profile):
    if not isinstance(profile, Profile):
        raise TypeError(f"profile must be an npfocus.Profile, not {type(profile).__name__}")
    return profile


cdef Watch new_watch(profile):
    return AdaptiveWatch(profile) if profile.adaptive else PlainWatch(profile)


cdef Monitor read_monitor(blob, double interval):
    """`interval` is the seconds between readings, which versions before 3 did not keep."""
    cdef Reader source = Reader(blob, b"M", FORMAT_VERSION, "monitor")
    cdef Monitor self = Monitor.__new__(Monitor)
    # Version 1 holds one plain watch, and nothing else.
    cdef bint adaptive = source.version > 1 and source.count(1)
    self.watch = read_watch(source, adaptive, interval)
    if source.version > 1 and source.count(1):
        self.successor = read_watch(source, not adaptive, interval)
        source.require(self.successor.count == self.watch.count)
    self.reported_at = source.count(self.watch.count) if source.version > 1 else 0
    source.finish()
    return self


cdef Watch read_watch(Reader source, bint adaptive, double interval):
    if adaptive and source.version == 2:
        return read_adaptive_2(source, interval)
    cdef Watch watch = AdaptiveWatch.__new__(AdaptiveWatch) if adaptive else PlainWatch.__new__(PlainWatch)
    watch.read(source)
    return watch
