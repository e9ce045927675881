"""Watching with a plain profile.

This is the paper's method, which starts again after each change. It takes no account of time.
"""

cimport cython
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.watch cimport (
    RECENT, read_profile, read_window, single, singles, thresholds_of, write_profile, write_window
)

import array

from npfocus.cuts import cut_points
from npfocus.results import Change

cdef enum:
    FIRST_REFIT = 8  # Re-arming fits cut points on this many readings, then on twice as many, and so on.
    TRANSITION = 4  # This many readings after a change may still be on their way to the new level.
    END_OF_DIP = 8  # This many readings after a detection may yet be the end of a dip.


@cython.final
@cython.no_gc
cdef class PlainWatch(Watch):
    def __init__(self, profile):
        self.profile, self.phase, self.window = profile, FIRST_PROBATION, array.array("d")
        self.plan_fit()

    cdef advance(self, const double *ys, const double *times, Py_ssize_t length):
        cdef Verdict verdict
        cdef bint detected = False
        cdef int64_t i, seen
        if self.phase != FITTED:
            length = min(length, self.fit_at - len(self.window))
        if self.detector is not None:
            seen = self.detector.focus.n
            detected = self.detector.consume(ys, length, &verdict) and not verdict.lone
            length = self.detector.focus.n - seen
        for i in range(max(length - RECENT, 0), length):
            self.recent[(self.count + i) % RECENT] = ys[i]
        self.count += length
        if detected and self.measuring:
            self.raise_peaks(verdict)
            detected = False
        if self.phase != FITTED:
            array.extend_buffer(self.window, <char *>ys, length)
            if len(self.window) == self.fit_at and not detected:
                detected = self.fit(&verdict)
        if not detected:
            return None
        if self.measuring:
            self.raise_peaks(verdict)
            return None
        return self.rearm(verdict)

    cdef int adopt(self, profile) except -1:
        if self.detector is None or same_cuts(profile, self.profile):
            self.profile, self.next_profile = profile, None
            if self.phase == SWITCHING:
                self.phase, self.window = FITTED, None
        else:
            self.next_profile = profile
            if self.phase == FITTED:
                self.phase, self.window = SWITCHING, array.array("d")
        if self.phase != FITTED:
            self.plan_fit()
        self.set_thresholds()

    cdef bint fit(self, Verdict *verdict) except -1:
        """Fit cut points on the window and replay it. Only the window's last reading can raise a change."""
        self.profile, self.next_profile = self.next_profile or self.profile, None
        cdef bint last = len(self.window) >= self.provisional + self.profile.probation
        cdef array.array window = self.window[self.provisional:] if last else self.window
        cdef Py_ssize_t i, size = len(window)
        self.detector = replayed(window, self.profile)
        self.set_thresholds()
        self.baseline_size = min(size, BASELINE)
        for i in range(self.baseline_size):
            self.first[i] = single(window.data.as_doubles[i])
        if last:
            self.phase, self.window, self.provisional = FITTED, None, 0
        else:
            self.plan_fit()
        return self.detector.consume(&window.data.as_doubles[size - 1], 1, verdict) and not verdict.lone

    cdef rearm(self, Verdict verdict):
        """Return the change, and start again from the readings since it."""
        cdef int64_t changepoint = self.count - self.detector.focus.n + verdict.changepoint
        since, before = self.readings_between(changepoint, self.count), self.baseline()[:verdict.changepoint]
        after = singles(since)
        change = Change(self.count, changepoint, verdict.sum, verdict.max, before, after, self.profile)
        self.profile, self.next_profile = self.next_profile or self.profile, None
        # The readings that raised the change give the next one something to stand out from. They are not kept
        # for good: having been picked as unusual, they would be found again once enough others had followed.
        self.phase, self.detector, self.window = REARMING, None, array.array("d", since[TRANSITION:])
        self.provisional = len(self.window) + END_OF_DIP
        self.plan_fit()
        return change

    cdef int plan_fit(self) except -1:
        cdef Py_ssize_t stage = FIRST_REFIT, size = len(self.window)
        self.fit_at = self.provisional + (self.next_profile or self.profile).probation
        if self.phase == REARMING:
            while stage <= size and self.detector is not None:
                stage *= 2
            self.fit_at = min(self.fit_at, stage)
        self.fit_at = max(self.fit_at, size + 1)

    cdef int raise_peaks(self, Verdict verdict) except -1:
        self.peak_sum, self.peak_max = max(self.peak_sum, verdict.sum), max(self.peak_max, verdict.max)
        self.set_thresholds()

    cdef int set_thresholds(self) except -1:
        if self.detector is not None:
            self.detector.threshold_sum, self.detector.threshold_max = thresholds_of(self)

    cdef Py_ssize_t probation_left(self) noexcept:
        return self.fit_at - len(self.window) if self.detector is None else 0

    cdef list unwatched(self):
        return list(self.window) if self.phase == FIRST_PROBATION else None

    cdef cuts(self):
        return None if self.detector is None else self.detector.cuts

    cdef tuple statistics(self):
        if self.detector is None:
            return 0.0, 0.0
        cdef Verdict verdict = self.detector.examine()
        return verdict.sum, verdict.max

    cdef tuple baseline(self):
        if self.detector is None:
            return singles(self.window[:BASELINE])
        return tuple([self.first[i] for i in range(self.baseline_size)])

    cdef int write(self, Writer out) except -1:
        write_profile(out, self.profile)
        out.count(self.next_profile is not None)
        if self.next_profile is not None:
            write_profile(out, self.next_profile)
        self.write_recent(out)
        out.count(self.provisional)
        write_window(out, self.window)
        out.count(self.detector is not None)
        if self.detector is not None:
            out.count(self.baseline_size)
            out.singles(self.first, self.baseline_size)
            self.detector.write(out)

    cdef int read(self, Reader source) except -1:
        self.profile = read_profile(source, False)
        if source.count(1):
            self.next_profile = read_profile(source, False)
        self.read_recent(source)
        self.provisional = source.count(RECENT + END_OF_DIP)
        self.window = read_window(source, self.count)
        if source.count(1):
            self.baseline_size = source.count(BASELINE)
            source.singles(self.first, self.baseline_size)
            self.detector = Detector.__new__(Detector)
            self.detector.read(source)
            source.require(self.baseline_size > 0 and self.detector.focus.n <= self.count)
            self.set_thresholds()
        if self.window is None:
            source.require(self.detector is not None and self.next_profile is None)
            self.phase = FITTED
        else:
            if self.provisional:
                self.phase = REARMING
            elif self.detector is None:
                self.phase = FIRST_PROBATION
            else:
                self.phase = SWITCHING
            self.plan_fit()


cdef bint same_cuts(a, b) except -1:
    return (a.m, a.probation, a.tolerance) == (b.m, b.probation, b.tolerance)


cdef Detector replayed(array.array window, profile):
    """A detector whose cut points are fitted on the window, and which has taken all but the last of it."""
    cdef Detector detector = Detector(cut_points(window, profile.m, profile.tolerance))
    detector.replay(window.data.as_doubles, len(window) - 1, NULL)
    return detector
