"""Detector, the Python class around the C kernel."""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer
from npfocus._kernel cimport (
    HULL_BASE, Hull, Point, Verdict,
    fill_table, focus_examine, focus_free, focus_init, focus_scan, focus_settle, focus_trace, hull_push,
)

from math import inf

import numpy as np

from npfocus.arrays import as_doubles
from npfocus.results import Detection

cdef extern from "kernel/dispatch.h":
    int widest_path()
    void force_path(int path)
    void choose_paths()

cdef int FORMAT_VERSION = 1
# Counts up to here are exact as doubles.
cdef int64_t MAX_READINGS = 2 ** 52

fill_table()
choose_paths()

# The copies of the kernel that this processor can run, narrowest first.
PATHS = ("portable", "avx2", "avx512")[:widest_path() + 1]


def use_path(name):
    """Make every Detector use one of PATHS, or with None let each call choose again.

    This is for tests and benchmarks.
    """
    if name is None:
        choose_paths()
    else:
        force_path(PATHS.index(name))


@cython.no_gc
cdef class Detector:
    # inspect.signature reads a compiled class's arguments from its docstring, up to the two dashes.
    """Detector(cuts, threshold_sum=inf, threshold_max=inf, rates=None)\n--\n
    Exact NP-FOCuS (Romano, Eckley and Fearnhead) on fixed, sorted cut points.

    Each cut point turns the readings into bits, 1 if y <= cut, and has a statistic: the log-likelihood ratio
    of a change in the rate of ones. A detection resets nothing, so later readings may report the same change
    again.

    Args:
        cuts: The cut points, finite and in ascending order. `cut_points` fits them on a sample of readings.
        threshold_sum: A change is detected when the sum of the statistics reaches this. It must be positive,
            and infinity turns the test off.
        threshold_max: The same for the largest of the statistics.
        rates: For each cut point, P(y <= cut) before the change, strictly between 0 and 1. If None, the rates
            are estimated from the readings.

    >>> detector = Detector([0.5], threshold_max=10)
    >>> detector.scan([0] * 100 + [1] * 100).changepoint
    100
    """

    def __init__(self, cuts, threshold_sum=inf, threshold_max=inf, rates=None):
        if self.focus.m:
            raise RuntimeError("a Detector is set up only once")
        cuts = as_doubles(cuts, "cuts", finite=True)
        if not len(cuts):
            raise ValueError("cuts is empty; a detector needs at least one")
        if (cuts[1:] < cuts[:-1]).any():
            raise ValueError("cuts must be sorted in ascending order")
        cdef const double[::1] levels = cuts, known = None
        if rates is not None:
            known = rates = as_doubles(rates, "rates", finite=True)
            if len(rates) != len(cuts):
                raise ValueError(f"rates has {len(rates)} entries for {len(cuts)} cuts; give one for each")
            if not ((rates > 0) & (rates < 1)).all():
                raise ValueError("rates must be probabilities strictly between 0 and 1")
        self.threshold_sum, self.threshold_max = threshold_sum, threshold_max
        for name in ("threshold_sum", "threshold_max"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be positive (inf switches it off), not {getattr(self, name)}")
        if not focus_init(&self.focus, len(cuts), &levels[0], NULL if rates is None else <double *>&known[0]):
            focus_free(&self.focus)
            raise MemoryError

    def __dealloc__(self):
        focus_free(&self.focus)

    def update(self, double y):
        """Take one reading.

        Args:
            y: The reading. NaN raises ValueError.

        Returns:
            A Detection if the sum or the largest of the statistics is at or above its threshold, or else
            None.
        """
        cdef Verdict verdict
        if isnan(y):
            raise ValueError("the reading is NaN; leave missing values out")
        if self.consume(&y, 1, &verdict):
            return Detection(self.focus.n, verdict.changepoint, verdict.sum, verdict.max)

    def scan(self, ys):
        """Take readings until one gives a detection. This is much faster than calling `update` for each.

        Args:
            ys: A sequence or one-dimensional array of readings. If one is NaN, ValueError is raised and none
                is taken.

        Returns:
            The first Detection, or None if there was none. Readings after a detection are not taken. Its
            `stopping_time` counts every reading that this detector has taken, in earlier calls too.
        """
        cdef const double[::1] readings = as_doubles(ys, "ys", finite=False)
        cdef Verdict verdict
        if len(readings) and self.consume(&readings[0], len(readings), &verdict):
            return Detection(self.focus.n, verdict.changepoint, verdict.sum, verdict.max)

    def trace(self, ys):
        """Take every reading, whatever the thresholds, and return the statistics.

        Args:
            ys: A sequence or one-dimensional array of readings, as for `scan`.

        Returns:
            An array with a row for each reading and a column for each cut point.
        """
        cdef const double[::1] readings = as_doubles(ys, "ys", finite=False)
        statistics = np.empty((len(readings), self.focus.m))
        cdef double[:, ::1] rows = statistics
        if statistics.size:
            self.replay(&readings[0], len(readings), &rows[0, 0])
        return statistics

    @property
    def cuts(self):
        """A copy of the cut points."""
        return np.array([self.focus.levels[c] for c in range(self.focus.m)])

    @property
    def candidates(self):
        """How many candidate changepoints are kept, over all cut points and both directions."""
        self.settle()
        return sum([self.focus.cuts[i // 2].hulls[i % 2].size - HULL_BASE for i in range(2 * self.focus.m)])

    def to_bytes(self):
        """The detector's whole state, which `from_bytes` restores in this release and every later one."""
        cdef Writer out = Writer(b"D", FORMAT_VERSION)
        out.real(self.threshold_sum)
        out.real(self.threshold_max)
        self.write(out)
        return out.finish()

    @staticmethod
    def from_bytes(blob):
        """Restore a detector, which then carries on exactly as the saved one would have.

        Args:
            blob: What `to_bytes` returned. ValueError is raised if it is damaged.
        """
        cdef Reader source = Reader(blob, b"D", FORMAT_VERSION, "detector")
        cdef Detector detector = Detector.__new__(Detector)
        detector.threshold_sum = source.real()
        detector.threshold_max = source.real()
        source.require(detector.threshold_sum > 0 and detector.threshold_max > 0)
        detector.read(source)
        source.finish()
        return detector

    def __reduce__(self):
        return Detector.from_bytes, (self.to_bytes(),)

    cdef int ready(self) except -1:
        if self.busy:
            raise RuntimeError("another thread is using this Detector")
        if self.focus.out_of_memory:
            raise MemoryError("the Detector ran out of memory and lost a reading")
        if not self.focus.m:
            raise RuntimeError("the Detector has no cuts: its __init__ did not run")

    cdef int settle(self) except -1:
        self.ready()
        focus_settle(&self.focus)
        self.ready()

    cdef bint consume(self, const double *ys, Py_ssize_t length, Verdict *verdict) except -1:
        cdef bint detected
        self.ready()
        if length < 256:  # Handing over the GIL would cost more than the readings.
            detected = focus_scan(&self.focus, ys, length, self.threshold_sum, self.threshold_max, verdict)
        else:
            self.busy = True
            with nogil:
                detected = focus_scan(
                    &self.focus, ys, length, self.threshold_sum, self.threshold_max, verdict
                )
            self.busy = False
        self.ready()
        return detected

    cdef int replay(self, const double *ys, Py_ssize_t length, double *statistics) except -1:
        self.ready()
        self.busy = True
        with nogil:
            focus_trace(&self.focus, ys, length, statistics)
        self.busy = False
        self.ready()

    cdef Verdict examine(self) except *:
        self.settle()
        return focus_examine(&self.focus)

    cdef int write(self, Writer out) except -1:
        """Write the cut points and their history.

        A hull is stored as steps: so many of its bit, and so many of the other.
        """
        cdef Hull *hull
        cdef Point *point
        cdef int c, bit, i
        self.settle()
        out.count(self.focus.m)
        out.reals(self.focus.levels, self.focus.m)
        out.count(self.focus.rates != NULL)
        if self.focus.rates:
            out.reals(self.focus.rates, self.focus.m)
        out.count(self.focus.n)
        for c in range(self.focus.m):
            out.count(2 * self.focus.cuts[c].totals[1] + self.focus.cuts[c].last_bit)
            for bit in range(2):
                hull = &self.focus.cuts[c].hulls[bit]
                out.count(hull.size - HULL_BASE)
                for i in range(HULL_BASE, hull.size):
                    point = &hull.points[i]
                    out.count(point.count - point[-1].count)
                    out.count((point.t - point.count) - (point[-1].t - point[-1].count))

    cdef int read(self, Reader source) except -1:
        """The reverse of `write`.

        No point may lie outside its cut point's totals, because they index the kernel's table.
        """
        cdef int c, bit, m = source.count(min(source.left() // 8, 2 ** 30))
        cdef int64_t *totals
        cdef int64_t own, other, step, _
        source.require(m > 0)
        cdef double[::1] values = np.empty(2 * m)
        source.reals(&values[0], m)
        cdef bint known = source.count(1)
        source.reals(&values[m], m if known else 0)
        for c in range(m):
            source.require(abs(values[c]) < INFINITY and (c == 0 or values[c - 1] <= values[c]))
            source.require(not known or 0 < values[m + c] < 1)
        if not focus_init(&self.focus, m, &values[0], &values[m] if known else NULL):
            raise MemoryError

        self.focus.n = source.count(MAX_READINGS)
        for c in range(m):
            step = source.count(2 * self.focus.n + 1)
            self.focus.cuts[c].last_bit = step % 2
            totals = self.focus.cuts[c].totals
            totals[0], totals[1] = self.focus.n - step // 2, step // 2
            for bit in range(2):
                own = other = 0
                for _ in range(source.count(source.left())):
                    step = source.count(totals[bit] - own)
                    own += step
                    other += source.count(totals[1 - bit] - other)
                    source.require(step > 0 and own + other < self.focus.n)
                    if not hull_push(&self.focus.cuts[c].hulls[bit], Point(own + other, own)):
                        raise MemoryError
