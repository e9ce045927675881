"""Finds changes of shape, by NP-FOCuS on how far each reading is from the median of its neighbours.

That distance has no wander or cycle in it. It keeps modes, tails, spikes and noise, so any of them that grows
makes some cut point crossed more often than it usually is.
"""

cimport cython
from libc.math cimport M_SQRT2, erfc, log, sqrt

from npfocus.monitor.constants cimport (
    CALM_EVIDENCE, DAY, HABIT_DAYS, LARGE, LEAST_CROSSINGS, LEAST_CUT, LEAST_NOISY_RATE, LEAST_RATE,
    MOST_NOISY_RATE, NOISE_ALLOWANCE, NOISE_CUTS, NOISE_HABITS, NOISE_MEMORY, NOISE_ODDS, OUTLIER_MEMORY,
    SHORTEST_NOISE, SLIGHT_NOISE
)
from npfocus.monitor.crossings cimport take_sample
from npfocus.monitor.habits cimport RowEnd
from npfocus.monitor.normal cimport Normal
from npfocus.monitor.numbers cimport read_numbers, write_numbers


@cython.final
@cython.no_gc
cdef class Noise(Crossings):
    def __init__(self, Normal normal):
        Crossings.__init__(self, normal)
        self.shares, self.most = Habits(normal.calendar), NOISE_CUTS

    cdef int plan(self) except -1:
        cdef int cuts = 0
        self.first = 2 * LEAST_CUT * self.normal.unit
        while self.shares.mean_up_to_habit(cuts) > LEAST_NOISY_RATE:
            cuts += 1
        self.frequent_size = self.cut_point(cuts) if cuts else 0
        Crossings.plan(self)

    cdef double rate_at(self, int cut) noexcept:
        """The usual share of crossings, plus its standard error and a margin."""
        cdef Normal normal = self.normal
        cdef double readings = normal.calendar.learnt_seconds() / normal.interval
        cdef double crossings = readings * self.shares.mean_up_to_habit(cut)
        cdef double rate = min((crossings + sqrt(crossings) + 1) / (readings + 2), 1 - LEAST_RATE)
        cdef double slight = erfc(self.cut_point(cut) / (SLIGHT_NOISE * normal.unit * M_SQRT2))
        return max(NOISE_ODDS * rate / (NOISE_ODDS * rate + 1 - rate), slight, LEAST_RATE)

    cdef double allowance_at(self, int cut) noexcept:
        return NOISE_ALLOWANCE + NOISE_HABITS * self.normal.caution * self.peaks.habit(cut)

    cdef bint counts(self, int cut, int64_t samples, int64_t crossings, double statistic) noexcept:
        cdef bint lasted = samples * self.normal.interval >= SHORTEST_NOISE
        return crossings >= LEAST_CROSSINGS and (lasted or self.cut_point(cut) >= LARGE * self.normal.unit)

    cdef bint take_roughness(
        self, double rough, double seconds, int64_t count, Statistics thresholds, Finding *found
    ) except -1:
        """Take the roughness at the `count`th reading.

        If a threshold is reached, say so and fill in `found`.
        """
        cdef int cut, crossed
        # The last figure keeps a flat series clear of subnormal numbers, which are slow.
        self.usual_size = max(rough, self.usual_size * (1 - 1 / NOISE_MEMORY), 1e-300)
        self.largest_outlier = max(rough, self.largest_outlier * (1 - 1 / OUTLIER_MEMORY), 1e-300)
        self.row_readings += 1
        if rough > self.first:
            crossed = self.crossed_by(rough)
            self.shares.widen(crossed)
            for cut in range(crossed):
                self.shares.columns[cut].current += 1
        if self.noisy:
            self.follow(rough, seconds)
            return False
        # The roughness is that of the reading two before the latest.
        return take_sample(self, rough, max(count - 3, 0), thresholds, found)

    cdef void begin(self, int cut, double share) noexcept:
        """The series has turned noisy, and this share of its readings now cross the cut point."""
        self.noisy, self.noisy_cut, self.quiet_rate = True, self.cut_point(cut), self.rate_at(cut)
        self.noisy_rate = min(share, max(2 * self.quiet_rate, LEAST_NOISY_RATE), 1 - LEAST_RATE)
        self.recent_rate = self.noisy_rate
        self.restart()

    cdef void follow(self, double rough, double seconds) noexcept:
        """Page's CUSUM tells when the noise has ended.

        The more often the cut point has been crossed of late, the sooner a quiet stretch stands out. By the
        time that the noise is accepted instead, it is a habit.
        """
        cdef double quiet = self.quiet_rate
        cdef double noisy = max(self.noisy_rate, min(self.recent_rate, MOST_NOISY_RATE))
        self.recent_rate += ((rough > self.noisy_cut) - self.recent_rate) / NOISE_MEMORY
        cdef double ratio = quiet / noisy if rough > self.noisy_cut else (1 - quiet) / (1 - noisy)
        self.calm = max(0, self.calm + log(ratio))
        self.noisy_seconds += seconds
        if self.calm > CALM_EVIDENCE or self.noisy_seconds > HABIT_DAYS * DAY:
            self.end(self.calm <= CALM_EVIDENCE)

    cdef void end(self, bint accepted) noexcept:
        self.noisy, self.accepted = False, accepted
        self.noisy_cut = self.quiet_rate = self.noisy_rate = self.recent_rate = 0
        self.calm = self.noisy_seconds = 0

    cdef int take_habits(self, Crossings older) except -1:
        Crossings.take_habits(self, older)
        self.shares = (<Noise>older).shares

    cdef void end_row(self, RowEnd end) noexcept:
        cdef int cut
        for cut in range(self.shares.size):
            self.shares.columns[cut].current /= max(self.row_readings, 1)
        self.shares.end_row(end, True)
        Crossings.end_row(self, end)
        self.row_readings = 0

    cdef int change_unit(self, int cuts) except -1:
        """The grid has moved outwards by so many cut points.

        Any that are new are taken to be always crossed.
        """
        self.move_grid(cuts, 0)
        self.shares.shift(cuts, NOISE_CUTS, 1)

    cdef int write(self, Writer out) except -1:
        Crossings.write(self, out)
        self.shares.write(out)
        for count in (self.row_readings, self.noisy, self.accepted):
            out.count(count)
        write_numbers(out, (self.usual_size, self.largest_outlier, self.recent_rate))
        write_numbers(out, (self.noisy_cut, self.quiet_rate, self.noisy_rate, self.calm, self.noisy_seconds))

    cdef int read(self, Reader source, int64_t readings) except -1:
        Crossings.read(self, source, readings)
        self.shares.read(source, NOISE_CUTS)
        self.row_readings = source.count(readings)
        self.noisy, self.accepted = source.count(1), source.count(1)
        self.usual_size, self.largest_outlier, self.recent_rate = read_numbers(source, 3)
        numbers = read_numbers(source, 5)
        self.noisy_cut, self.quiet_rate, self.noisy_rate, self.calm, self.noisy_seconds = numbers
        source.require(not self.noisy or 0 < self.quiet_rate < 1 and 0 < self.noisy_rate < 1)
