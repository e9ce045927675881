"""Finds a level that has shifted, however gradually, by NP-FOCuS on how far the series is from it.

The samples are the means of slots of time, so the test is the same at any polling interval up to a slot.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from npfocus.monitor.constants cimport (
    BUILT_IN_THRESHOLD, CUT_RATIO, LARGE, LEAST_CUT, LEAST_PATIENCE, LENDING_CUTS, LEVEL_MEMORY, LN_2,
    LONGEST_PATIENCE, LONGEST_RUN, PATIENT_SIZE, SHIFT_CUTS, SHIFT_HABITS, SLOT
)
from npfocus.monitor.crossings cimport take_sample
from npfocus.monitor.normal cimport Normal
from npfocus.monitor.numbers cimport read_numbers, within, write_numbers


@cython.final
@cython.no_gc
cdef class Side(Crossings):
    """The cut points on one side of the level.

    A shift past a cut point makes it crossed more than half of the time, so that is the known rate. A run of
    n crossings then has a statistic of n ln 2.
    """

    def __init__(self, Noise noise):
        Crossings.__init__(self, noise.normal)
        self.noise, self.most = noise, SHIFT_CUTS

    cdef int plan(self) except -1:
        self.first = LEAST_CUT * self.normal.unit / CUT_RATIO ** <int>LENDING_CUTS
        Crossings.plan(self)

    cdef double allowance_at(self, int cut) noexcept:
        """Taking the habit from a lower cut point leaves a margin in size as well as in duration.

        Patience is for wander, so the part of the series' range that its noise explains does not add to it.
        """
        cdef Normal normal = self.normal
        cdef double size = self.cut_point(cut)
        if cut < LENDING_CUTS or normal.young and size < max(LARGE * normal.unit, 2 * normal.band):
            return INFINITY
        cdef double noise = min(self.noise.frequent_size, normal.band)
        cdef double wander = sqrt(normal.band - noise) * sqrt(normal.band + noise)
        cdef double smallness = max(PATIENT_SIZE * normal.unit, wander) / size
        cdef double slots = LONGEST_PATIENCE * smallness * smallness * smallness
        cdef double patience = within(slots, LEAST_PATIENCE, LONGEST_PATIENCE)
        return patience * LN_2 + SHIFT_HABITS * normal.caution * self.peaks.habit(cut - LENDING_CUTS)

    cdef bint counts(self, int cut, int64_t samples, int64_t crossings, double statistic) noexcept:
        """Outliers can come in a run. New noise has no habits yet, so a run of it must be longer still."""
        cdef double size = self.cut_point(cut)
        if size < self.noise.added():
            return statistic >= BUILT_IN_THRESHOLD
        return statistic >= LONGEST_RUN * LN_2 or size >= self.noise.frequent_size


@cython.final
@cython.no_gc
cdef class Shifts:
    def __init__(self, Noise noise):
        self.up, self.down = Side(noise), Side(noise)

    cdef bint take(
        self, double residual, double seconds, int64_t count, Statistics thresholds, Finding *found
    ) except -1:
        """Take the residual of the `count`th reading.

        If a threshold is reached, say so and fill in `found`.
        """
        self.slot_seconds += seconds
        self.slot_total += residual
        self.slot_readings += 1
        if self.slot_seconds < SLOT - seconds / 2:
            return False
        cdef double mean = self.slot_total / self.slot_readings
        # A median of five follows the readings by two.
        cdef int64_t reading = max(count - self.slot_readings - 2, 0)
        self.slot_seconds = self.slot_total = self.slot_readings = 0
        cdef bint rose = take_sample(self.up, mean, reading, thresholds, found)
        cdef bint fell = take_sample(self.down, -mean, reading, thresholds, found)
        if fell:
            found.mean = -found.mean
        return rose or fell

    cdef int learn_at_once(self, double size, double seconds) except -1:
        """Make a habit of being this far from the level for so long.

        Either end of such a move may be the normal one.
        """
        for cut in range(self.up.crossed_by(size)):
            self.up.peaks.learn_at_once(cut, seconds / SLOT * LN_2)
            self.down.peaks.learn_at_once(cut, seconds / SLOT * LN_2)

    cdef void restart(self) noexcept:
        self.slot_seconds = self.slot_total = self.slot_readings = 0
        self.up.restart()
        self.down.restart()

    cdef void end_row(self, RowEnd end) noexcept:
        self.up.end_row(end)
        self.down.end_row(end)

    cdef int change_unit(self, int cuts) except -1:
        """The grid has moved outwards by so many cut points.

        Any that are new are taken to be crossed for days.
        """
        self.up.move_grid(cuts, LEVEL_MEMORY / SLOT * LN_2)
        self.down.move_grid(cuts, LEVEL_MEMORY / SLOT * LN_2)

    cdef int write(self, Writer out) except -1:
        self.up.write(out)
        self.down.write(out)
        out.count(self.slot_readings)
        write_numbers(out, (self.slot_seconds, self.slot_total))

    cdef int read(self, Reader source, int64_t readings) except -1:
        self.up.read(source, readings)
        self.down.read(source, readings)
        self.slot_readings = source.count(readings)
        self.slot_seconds, self.slot_total = read_numbers(source, 2)
