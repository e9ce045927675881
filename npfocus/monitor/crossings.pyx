"""NP-FOCuS on a fixed grid of cut points, for a rise in how often samples exceed them.

Each cut point runs Ber-FOCuS with a known rate, and its statistic is the exact maximum over every
changepoint. A statistic for a rise can grow only at a crossing, so a sample that is below every cut point
costs nothing.

Wander and cycles make neighbouring samples alike, which inflates the statistics. So each cut point is judged
against an allowance of its own, which grows with the peaks that its statistic has a habit of reaching.
"""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdlib cimport free, realloc
from libc.string cimport memmove, memset

from npfocus.monitor.constants cimport BEYOND_RESOLUTION, BUILT_IN_THRESHOLD, CUT_RATIO
from npfocus.monitor.numbers cimport read_numbers, write_numbers


@cython.no_gc
cdef class Crossings:
    """A subclass says what the samples are, sets `first` and `most`, and gives the first three methods."""

    def __init__(self, Normal normal):
        self.normal, self.peaks = normal, Habits(normal.calendar)

    def __dealloc__(self):
        for i in range(self.size):
            free(self.cuts[i].starts)
        free(self.cuts)

    cdef double rate_at(self, int cut) noexcept:
        """How often the cut point is crossed if nothing has changed."""
        return 0.5

    cdef double allowance_at(self, int cut) noexcept:
        """The statistic at which the cut point raises a change, at the built-in thresholds."""
        return INFINITY

    cdef bint counts(self, int cut, int64_t samples, int64_t crossings, double statistic) noexcept:
        """Whether so many crossings in so many samples can be a change at all."""
        return True

    cdef int plan(self) except -1:
        """Follow a change of habits."""
        cdef int i
        for i in range(self.size):
            self.plan_cut(i)

    cdef void discard_stale(self, int64_t oldest) noexcept:
        """Forget the candidates from before this reading.

        Also forget those of cut points that are no longer being crossed.
        """
        cdef Cut *cut
        cdef int i, old
        for i in range(self.size):
            cut, old = &self.cuts[i], 0
            while old < cut.size - (i < self.crossed) and cut.starts[old].reading < oldest:
                old += 1
            if old:
                cut.size -= old
                memmove(cut.starts, cut.starts + old, cut.size * sizeof(Start))
            if i >= self.crossed:
                self.prune(cut)
        while self.size > self.crossed and not self.cuts[self.size - 1].size:
            self.size -= 1
            free(self.cuts[self.size].starts)

    cdef void plan_cut(self, int i) noexcept:
        cdef Cut *cut = &self.cuts[i]
        cdef int best = 0
        cut.rate, cut.scale = self.rate_at(i), BUILT_IN_THRESHOLD / self.allowance_at(i)
        cut.bound = self.statistic(cut, &best)
        if self.cut_point(i) < BEYOND_RESOLUTION * self.normal.resolution:
            cut.scale = 0
        # The factor keeps the bound above the statistic whatever the rounding.
        cut.most_gained = -1.000001 * log(cut.rate)

    cdef double cut_point(self, int cut) noexcept:
        cdef double point = self.first
        for _ in range(cut):
            point *= CUT_RATIO
        return point

    cdef int crossed_by(self, double x) noexcept:
        cdef double point = self.first
        cdef int crossed = 0
        while x > point and crossed < self.most:
            point, crossed = point * CUT_RATIO, crossed + 1
        return crossed

    cdef bint cross(self, double x, int64_t reading, Statistics thresholds, Finding *found) except -1:
        """Do the work of `take_sample` for a sample that begins, continues or ends a run of crossings."""
        cdef int i, crossed = self.crossed_by(x)
        cdef double scaled, sum = 0, largest = 0
        cdef Cut *cut
        if crossed < self.crossed:
            self.note_peaks(crossed)
        elif crossed > self.size:
            self.widen(crossed)
        # Only the first of a run of crossings can be the likeliest changepoint.
        for i in range(self.crossed, crossed):
            cut = &self.cuts[i]
            self.prune(cut)
            cut.bound *= cut.size > 0
            self.add_start(cut, Start(self.samples, cut.crossings, self.total, reading))
        self.crossed, self.samples, self.total = crossed, self.samples + 1, self.total + x
        for i in range(crossed):
            cut = &self.cuts[i]
            cut.crossings += 1
            cut.bound += cut.most_gained
            scaled = cut.bound * cut.scale
            sum, largest = sum + scaled, max(largest, scaled)
        if sum < thresholds.sum and largest < thresholds.max:
            return False
        found[0] = self.examine(crossed)
        return found.statistics.sum >= thresholds.sum or found.statistics.max >= thresholds.max

    cdef void note_peaks(self, int lowest) noexcept:
        """A statistic peaks at the end of a run of crossings.

        The bounds spare nearly all of the logarithms.
        """
        cdef int i, best = 0
        for i in range(lowest, self.crossed):
            if self.cuts[i].bound > self.peaks.columns[i].current:
                self.cuts[i].bound = self.statistic(&self.cuts[i], &best)
                self.peaks.columns[i].current = max(self.peaks.columns[i].current, self.cuts[i].bound)

    cdef void end_row(self, RowEnd end) noexcept:
        self.note_peaks(0)
        self.peaks.end_row(end, False)

    cdef int widen(self, int size) except -1:
        self.peaks.widen(size)
        cuts = <Cut *>realloc(self.cuts, size * sizeof(Cut))
        if not cuts:
            raise MemoryError
        self.cuts = cuts
        while self.size < size:
            memset(cuts + self.size, 0, sizeof(Cut))
            self.plan_cut(self.size)
            self.size += 1

    cdef int add_start(self, Cut *cut, Start start) except -1:
        if cut.size == cut.capacity:
            starts = <Start *>realloc(cut.starts, (2 * cut.size + 2) * sizeof(Start))
            if not starts:
                raise MemoryError
            cut.starts, cut.capacity = starts, 2 * cut.size + 2
        cut.starts[cut.size] = start
        cut.size += 1

    cdef void prune(self, Cut *cut) noexcept:
        """Drop the candidates that can never again be the likeliest.

        Those are the ones since which the share of crossings is no higher than since the candidate before, or
        than the known rate.
        """
        cdef Start *last
        cdef double crossings, samples
        cdef int64_t crossings_before, samples_before
        while cut.size:
            last = &cut.starts[cut.size - 1]
            crossings, samples = cut.crossings - last.crossings, self.samples - last.samples
            if cut.size == 1:
                if crossings > cut.rate * samples:
                    return
            else:
                crossings_before = last.crossings - last[-1].crossings
                samples_before = last.samples - last[-1].samples
                if crossings * samples_before > samples * crossings_before:
                    return
            cut.size -= 1

    cdef double statistic(self, const Cut *cut, int *best) noexcept:
        """The largest log-likelihood ratio of any candidate.

        If it is above 0, that candidate's place is put in `best`.
        """
        cdef double crossings, samples, ratio, largest = 0
        cdef int i
        for i in range(cut.size):
            crossings, samples = cut.crossings - cut.starts[i].crossings, self.samples - cut.starts[i].samples
            if crossings > cut.rate * samples:
                ratio = crossings * log(crossings / (samples * cut.rate))
                if crossings < samples:
                    ratio += (samples - crossings) * log((samples - crossings) / (samples * (1 - cut.rate)))
                if ratio > largest:
                    largest, best[0] = ratio, i
        return largest

    cdef Finding examine(self, int cuts) noexcept:
        """The scaled statistics of the lowest `cuts` cut points, and the changepoint of the largest."""
        cdef Finding found = Finding(Statistics(0, 0), 0, 0, 0, 0, 0)
        cdef Start start
        cdef double statistic, scaled
        cdef int64_t samples, crossings
        cdef int i, best = 0
        for i in range(cuts):
            statistic = self.statistic(&self.cuts[i], &best)
            if not statistic:
                continue
            start, scaled = self.cuts[i].starts[best], statistic * self.cuts[i].scale
            samples, crossings = self.samples - start.samples, self.cuts[i].crossings - start.crossings
            if self.counts(i, samples, crossings, statistic):
                found.statistics.sum += scaled
                if scaled > found.statistics.max:
                    found.statistics.max, found.cut, found.reading = scaled, i, start.reading
                    found.samples, found.crossings = samples, crossings
                    found.mean = (self.total - start.total) / samples
        return found

    cdef void restart(self) noexcept:
        cdef int i
        self.note_peaks(0)
        self.crossed, self.samples, self.total = 0, 0, 0
        for i in range(self.size):
            self.cuts[i].size = self.cuts[i].crossings = 0

    cdef int take_habits(self, Crossings older) except -1:
        """They may be for another grid of cut points, so the test starts again."""
        self.restart()
        self.peaks = older.peaks
        self.peaks.widen(self.size)

    cdef int move_grid(self, int cuts, double unknown_peak) except -1:
        """The grid has moved outwards by so many cut points, or inwards if that is negative."""
        self.restart()
        self.discard_stale(0)
        self.peaks.shift(cuts, self.most, unknown_peak)

    cdef int write(self, Writer out) except -1:
        cdef Start start
        cdef int i, j
        self.peaks.write(out)
        out.count(self.samples)
        write_numbers(out, (self.total,))
        out.count(self.size)
        out.count(self.crossed)
        for i in range(self.size):
            out.count(self.cuts[i].size)
            for j in range(self.cuts[i].size):
                start = self.cuts[i].starts[j]
                out.count(self.samples - start.samples)
                out.count(self.cuts[i].crossings - start.crossings)
                out.count(start.reading)
                out.real(start.total)

    cdef int read(self, Reader source, int64_t readings) except -1:
        """`plan` must follow."""
        cdef Start start
        cdef int i
        self.peaks.read(source, self.most)
        self.samples = source.count(readings)
        self.total, = read_numbers(source, 1)
        self.widen(source.count(self.most))
        self.crossed = source.count(self.size)
        for i in range(self.size):
            for _ in range(source.count(source.left())):
                start.samples = self.samples - source.count(self.samples)
                start.crossings = -source.count(self.samples - start.samples)
                start.reading, start.total = source.count(readings), source.real()
                source.require(abs(start.total) < INFINITY)
                self.add_start(&self.cuts[i], start)
