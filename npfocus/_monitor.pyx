"""A detector that looks after itself: probation, watching and re-arming, for ever."""

cimport cython
from cpython cimport array
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, isfinite, isnan, nextafter
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus._detector cimport Detector
from npfocus._kernel cimport Verdict

import array
from functools import lru_cache

from npfocus.arrays import as_doubles
from npfocus.cuts import cut_points
from npfocus.profile import Profile
from npfocus.results import Change

cdef int FORMAT_VERSION = 1
cdef int FIRST_REFIT = 8
cdef int TRANSITION = 4  # readings after a change that may still be on their way to the new level
cdef int SETTLING = 8  # readings after its detection that may yet be the end of a dip

# Restored monitors share their profiles, as live ones do.
_shared_profile = lru_cache(maxsize=64)(Profile)


@cython.no_gc
cdef class Monitor:
    """Watches one series with a profile, and reports each change once.

    The first `profile.probation` readings fix the cuts and are then replayed into a Detector. After a change the
    monitor starts again, but meanwhile watches with cuts fitted on 8 readings since the change, then 16, 32...
    A single outlying reading is never a change. Results do not depend on how readings are split into calls.
    """

    def __init__(self, profile):
        if self.profile is not None:
            raise RuntimeError("a Monitor is set up only once")
        self.profile = checked(profile)
        self.open_window()

    cpdef update(self, double y):
        """Take one reading, and return the Change that it confirms, if any."""
        cdef Verdict verdict
        if not isfinite(y):
            raise ValueError("the reading is NaN; leave missing values out" if isnan(y) else "the reading is infinite")
        self.ready()
        return self.restart(verdict) if self.advance(&y, 1, &verdict) else None

    def scan(self, ys):
        """Take every reading, and return the changes among them."""
        return self.run(ys, False)

    def peaks(self, ys):
        """Take every reading without alerting, and return the largest (sum, max) in all calls so far.

        The monitor would have alerted exactly if one of them is at or above its threshold. This is for
        calibration: use a monitor for `peaks` or for watching, not for both.
        """
        self.run(ys, True)
        return self.peak_sum, self.peak_max

    def adopt(self, profile):
        """Change profile without a gap in monitoring.

        New thresholds apply at once. If the profile needs other cuts, the old one keeps watching until a
        probation for the new one is complete.
        """
        self.ready()
        checked(profile)
        if self.window is not None and self.successor is None:
            self.profile = profile
            self.plan_fit()
        elif same_cuts(profile, self.profile):
            self.profile, self.successor, self.window = profile, None, None
        else:
            self.successor = profile
            if self.window is None:
                self.open_window()
            self.plan_fit()
        self.set_thresholds()

    @property
    def probation_left(self):
        """Readings until the monitor can detect anything; 0 once it is watching."""
        return self.fit_at - len(self.window) if self.detector is None else 0

    @property
    def cuts(self):
        """The cut points in use, or None in probation."""
        return None if self.detector is None else self.detector.cuts

    @property
    def statistics(self):
        """The (sum, max) of the cuts' statistics now."""
        if self.detector is None:
            return 0.0, 0.0
        cdef Verdict verdict = self.detector.examine()
        return verdict.sum, verdict.max

    @property
    def baseline(self):
        """Up to 100 of the readings that the cuts are fitted on, in single precision."""
        if self.detector is None:
            return tuple([single(y) for y in self.window[:BASELINE]])
        return tuple([self.first[i] for i in range(self.baseline_size)])

    def to_bytes(self):
        self.ready()
        cdef Writer out = Writer(b"M", FORMAT_VERSION)
        write_profile(out, self.profile)
        out.count(self.successor is not None)
        if self.successor is not None:
            write_profile(out, self.successor)
        out.count(self.count)
        out.reals(self.recent, min(self.count, RECENT))
        out.count(self.provisional)
        out.count(self.window is not None)
        if self.window is not None:
            out.count(len(self.window))
            out.reals(self.window.data.as_doubles, len(self.window))
        out.count(self.detector is not None)
        if self.detector is not None:
            out.count(self.baseline_size)
            out.singles(self.first, self.baseline_size)
            self.detector.write(out)
        return out.finish()

    @staticmethod
    def from_bytes(blob):
        """The monitor that `to_bytes` saved. Raises ValueError if the blob is damaged."""
        cdef Reader source = Reader(blob, b"M", FORMAT_VERSION, "monitor")
        cdef Monitor self = Monitor.__new__(Monitor)
        self.profile = read_profile(source)
        if source.count(1):
            self.successor = read_profile(source)
        self.count = source.count(2 ** 62)
        source.reals(self.recent, min(self.count, RECENT))
        source.require(all([isfinite(y) for y in self.recent]))
        self.provisional = source.count(RECENT + SETTLING)
        if source.count(1):
            self.window = array.array("d")
            array.resize(self.window, source.count(min(self.count, source.left() // 8)))
            source.reals(self.window.data.as_doubles, len(self.window))
            source.require(all([isfinite(y) for y in self.window]))
        if source.count(1):
            self.baseline_size = source.count(BASELINE)
            source.singles(self.first, self.baseline_size)
            self.detector = Detector.__new__(Detector)
            self.detector.read(source)
            source.require(self.baseline_size > 0 and self.detector.focus.n <= self.count)
            self.set_thresholds()
        source.require(self.window is not None or (self.detector is not None and self.successor is None))
        source.finish()
        if self.window is not None:
            self.plan_fit()
        return self

    def __reduce__(self):
        return Monitor.from_bytes, (self.to_bytes(),)

    cdef int ready(self) except -1:
        if self.busy:
            raise RuntimeError("another thread is using this Monitor")
        if self.profile is None:
            raise RuntimeError("the Monitor has no profile: its __init__ did not run")

    cdef list run(self, ys, bint measuring):
        cdef const double[::1] readings = as_doubles(ys, "ys", finite=True)
        cdef Verdict verdict
        self.ready()
        cdef int64_t start = self.count, end = self.count + len(readings)
        changes = []
        self.busy, self.measuring = True, measuring
        try:
            self.set_thresholds()
            while self.count < end:
                if not self.advance(&readings[self.count - start], end - self.count, &verdict):
                    continue
                if measuring:
                    self.peak_sum, self.peak_max = max(self.peak_sum, verdict.sum), max(self.peak_max, verdict.max)
                    self.set_thresholds()
                else:
                    changes.append(self.restart(verdict))
        finally:
            self.busy = self.measuring = False
            self.set_thresholds()
        return changes

    cdef bint advance(self, const double *ys, Py_ssize_t length, Verdict *verdict) except -1:
        """Take one or more readings, as far as the next fit or detection. True if the last confirms a change."""
        cdef bint detected = False
        cdef int64_t i, seen
        if self.window is not None:
            length = min(length, self.fit_at - len(self.window))
        if self.detector is not None:
            seen = self.detector.focus.n
            detected = self.detector.consume(ys, length, verdict) and not verdict.lone
            length = self.detector.focus.n - seen
        for i in range(max(length - RECENT, 0), length):
            self.recent[(self.count + i) % RECENT] = ys[i]
        self.count += length
        if self.window is not None:
            array.extend_buffer(self.window, <char *>ys, length)
            if len(self.window) == self.fit_at and (self.measuring or not detected):
                return self.fit(verdict)
        return detected

    cdef bint fit(self, Verdict *verdict) except -1:
        """Fit cuts on the window and replay it. Only the window's last reading can raise a change."""
        profile = self.successor or self.profile
        cdef bint last = len(self.window) >= self.provisional + profile.probation
        cdef array.array window = self.window[self.provisional:] if last else self.window
        cdef Py_ssize_t i, size = len(window)
        cdef Detector detector = Detector(cut_points(window, profile.m, profile.tolerance))
        detector.replay(window.data.as_doubles, size - 1, NULL)

        self.detector, self.profile, self.successor = detector, profile, None
        self.set_thresholds()
        self.baseline_size = min(size, BASELINE)
        for i in range(self.baseline_size):
            self.first[i] = single(window.data.as_doubles[i])
        if last:
            self.window, self.provisional = None, 0
        else:
            self.plan_fit()
        return detector.consume(&window.data.as_doubles[size - 1], 1, verdict) and not verdict.lone

    cdef restart(self, Verdict verdict):
        cdef int64_t i, changepoint = self.count - self.detector.focus.n + verdict.changepoint
        since = [self.recent[i % RECENT] for i in range(max(changepoint, self.count - RECENT), self.count)]
        change = Change(
            self.count,
            changepoint,
            verdict.sum,
            verdict.max,
            self.baseline[:verdict.changepoint],
            tuple([single(y) for y in since]),
            self.profile,
        )
        self.profile, self.successor = self.successor or self.profile, None
        # The readings that raised the change give the next one something to stand out from. They are not kept for
        # good: having been picked as unusual, they would be found again once enough others had followed.
        self.detector, self.window = None, array.array("d", since[TRANSITION:])
        self.provisional = len(self.window) + SETTLING
        self.plan_fit()
        return change

    cdef int open_window(self) except -1:
        self.window = array.array("d")
        self.plan_fit()

    cdef int plan_fit(self) except -1:
        cdef Py_ssize_t stage = FIRST_REFIT, size = len(self.window)
        self.fit_at = self.provisional + (self.successor or self.profile).probation
        if self.provisional:
            while stage <= size and self.detector is not None:
                stage *= 2
            self.fit_at = min(self.fit_at, stage)
        self.fit_at = max(self.fit_at, size + 1)

    cdef int set_thresholds(self) except -1:
        if self.detector is None:
            pass
        elif self.measuring:
            self.detector.threshold_sum = nextafter(self.peak_sum, INFINITY)
            self.detector.threshold_max = nextafter(self.peak_max, INFINITY)
        else:
            self.detector.threshold_sum = self.profile.threshold_sum
            self.detector.threshold_max = self.profile.threshold_max


cdef inline float single(double y) noexcept:
    return <float>min(max(y, -FLT_MAX), FLT_MAX)


cdef checked(profile):
    if not isinstance(profile, Profile):
        raise TypeError(f"profile must be an npfocus.Profile, not {type(profile).__name__}")
    return profile


cdef bint same_cuts(a, b) except -1:
    return (a.m, a.probation, a.tolerance) == (b.m, b.probation, b.tolerance)


cdef int write_profile(Writer out, profile) except -1:
    out.real(profile.threshold_sum)
    out.real(profile.threshold_max)
    out.count(profile.m)
    out.count(profile.probation)
    out.real(profile.tolerance)


cdef read_profile(Reader source):
    threshold_sum = source.real()
    threshold_max = source.real()
    m = source.count(2 ** 30)
    probation = source.count(2 ** 30)
    return _shared_profile(threshold_sum, threshold_max, m, probation, source.real())
