"""Watching with an adaptive profile.

This is the one model of a line: it joins what is normal, the level, and the tests.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isinf, log2, lround

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.constants cimport (
    BEYOND_RESOLUTION, CANDIDATE_AGE, EPISODES_REPORTED, GAP_POLLS, HOUR, LARGE, LEAST_CHANGE, LENDING_CUTS,
    LONGEST_STEP, SHIFT_CUTS, SLOT, SMALL
)
from npfocus.monitor.crossings cimport Crossings
from npfocus.monitor.habits cimport Calendar, RowEnd
from npfocus.monitor.jumps cimport find_jump, least_jump, suspect
from npfocus.monitor.latest cimport LATEST, push, refill, summarise
from npfocus.monitor.normal cimport ABOVE, BELOW, JUMP
from npfocus.monitor.numbers cimport LARGEST, median_of_3, read_numbers, within, write_numbers
from npfocus.monitor.watch cimport (
    BASELINE, RECENT, read_profile, read_window, singles, thresholds_of, write_profile, write_window
)

import array
import dataclasses
from statistics import median

import numpy as np

from npfocus.results import Change, Learnt

cdef int INTERVAL_MEMORY = 16
cdef double SAMPLE_SECONDS = 7 * HOUR  # This does not divide a day, so the samples cover a daily cycle.
cdef Statistics BY_SIZE = Statistics(0, 0), NEVER = Statistics(INFINITY, INFINITY)


@cython.final
@cython.no_gc
cdef class AdaptiveWatch(Watch):
    def __init__(self, profile):
        self.window, self.time, self.interval = array.array("d"), NAN, SLOT
        self.adopt(profile)

    cdef int adopt(self, profile) except -1:
        self.profile = profile
        if self.window is None and profile.tolerance != self.normal.tolerance:
            self.normal.tolerance = profile.tolerance
            self.fit_unit()
            self.plan()
            self.independent = None if profile.tolerance else IndependentTest()
        self.set_thresholds()

    cdef int set_thresholds(self) except -1:
        self.thresholds.sum, self.thresholds.max = thresholds_of(self)
        if self.independent is not None:
            self.independent.set_thresholds(self)
            self.thresholds = NEVER

    cdef advance(self, const double *ys, const double *times, Py_ssize_t length):
        cdef Py_ssize_t i
        for i in range(length):
            change = self.take(ys[i], times[i] if times else NAN)
            if change is not None:
                return change

    cdef take(self, double y, double time):
        """Take a reading, and return the Change that it confirms, if any.

        The reading's time is NaN if it is not known.
        """
        cdef double lowest, highest
        # A series that is read only a few times a day has long steps, but no gaps.
        cdef bint after_gap = time - self.time > max(GAP_POLLS * self.interval, SLOT, 2 * self.last_step)
        cdef double seconds = self.observe(time)
        y = within(y, -LARGEST, LARGEST)
        if self.window is not None:
            self.remember(y)
            self.window.append(y)
            return self.end_probation() if len(self.window) >= self.profile.probation else None
        if after_gap:
            # The series has gone on wandering unseen, so only what is outside its usual range can be a jump.
            lowest, highest = self.level.value - self.normal.band, self.level.value + self.normal.band
            refill(&self.latest, within(y, lowest, highest), 0)
            self.slight = None
        self.remember(y)
        self.learn_sizes(seconds)
        change = self.watch(seconds)
        self.samples.seconds += seconds
        if self.samples.seconds >= SAMPLE_SECONDS:
            self.samples.keep(self.count - 1, y)
        if self.normal.calendar.elapsed >= self.normal.calendar.row_seconds:
            self.begin_row()
        return None if self.measuring else change

    cdef inline double observe(self, double time) noexcept:
        """The seconds that a reading at this time stands for.

        If the clock has not moved on, they are the usual ones.
        """
        cdef double seconds = time - self.time
        self.time = time
        if not seconds > 0:
            return self.interval
        self.last_step, seconds = seconds, within(seconds, 1, LONGEST_STEP)
        self.steps = min(self.steps + 1, INTERVAL_MEMORY)
        if seconds != self.interval:
            self.interval += (min(seconds, GAP_POLLS * self.interval) - self.interval) / self.steps
        return seconds

    cdef inline void remember(self, double y) noexcept:
        self.recent[self.count & (RECENT - 1)] = y
        self.count += 1
        push(&self.latest, y)

    # Learning.

    cdef end_probation(self):
        """Learn from the probation's readings.

        Then look for jumps among them, and report one that has not been undone.
        """
        cdef array.array window = self.window
        cdef double y, level = median(window), seconds = len(window) * self.interval
        cdef Jump jump
        self.window = None
        # The first pass finds the unit, on which the cut points of the second depend.
        self.set_up(self.profile.tolerance or 1e-300, level, seconds)
        self.learn(window, level)
        if self.normal.fitting_unit(level) != self.normal.unit:
            self.set_up(self.normal.fitting_unit(level), level, seconds)
            self.learn(window, level)

        change, self.count = None, self.count - len(window)
        self.level.value, self.level.changepoint = median(window[:5]), self.count
        refill(&self.latest, self.level.value, 0)
        for y in window:
            self.remember(y)
            self.level.moved = False
            if find_jump(&self.latest, self.level.value, self.noise, INFINITY, &jump):
                change = self.take_jump(jump) or change
            elif self.level.is_settling():
                self.follow_level(self.interval)
        self.normal.calendar.spoilt = False
        if not self.profile.tolerance:
            self.begin_independent_test(window[:0] if self.level.episodes.present else window)
        if not self.level.episodes.present:
            self.level.value, self.level.memory, self.level.moved = level, seconds, False
            return None
        self.level.left, self.level.moved = self.level.origin, True
        if change is None or self.measuring:
            return None
        return dataclasses.replace(change, stopping_time=self.count)

    cdef int begin_independent_test(self, array.array window) except -1:
        cdef Verdict verdict
        self.independent = IndependentTest()
        for y in window:
            self.independent.take(y, self, &verdict)
        if self.independent.rejected:
            self.independent = None
        self.set_thresholds()

    cdef int set_up(self, double unit, double level, double seconds) except -1:
        self.normal = Normal(Calendar(seconds), self.profile.tolerance, unit, self.interval)
        self.level = Level(self.normal, level, seconds)
        self.noise, self.samples = Noise(self.normal), Samples()
        self.shifts = Shifts(self.noise)
        self.plan()

    cdef int learn(self, array.array window, double level) except -1:
        cdef Finding found
        cdef double y
        self.count -= len(window)
        refill(&self.latest, median(window[:5]), 0)
        for y in window:
            self.remember(y)
            self.learn_sizes(self.interval)
            self.noise.take_roughness(self.latest.rough, self.interval, self.count, NEVER, &found)
            self.shifts.take(self.latest.smooth - level, self.interval, self.count, NEVER, &found)
            if self.normal.calendar.elapsed >= self.normal.calendar.row_seconds:
                self.end_row()
                self.plan()
        self.noise.restart()

    cdef inline int learn_sizes(self, double seconds) except -1:
        cdef double y = self.ago(0)
        if self.normal.take_step(fabs(y - self.ago(1)), y == self.ago(2), seconds):
            self.plan()
        self.normal.take(&self.latest, self.level.value, seconds)

    cdef int end_row(self) except -1:
        cdef RowEnd end = self.normal.calendar.end_row()
        self.normal.end_row(end, self.interval)
        self.noise.end_row(end)
        self.shifts.end_row(end)

    cdef int begin_row(self) except -1:
        cdef int64_t oldest = self.count - <int64_t>(CANDIDATE_AGE / self.interval)
        cdef Crossings test
        # A move that has not been undone by the end of its row may be a fault that stays.
        if self.level.episodes.present and self.level.episodes.episodes == 1:
            self.normal.calendar.spoilt |= self.level.moved_seconds <= self.normal.calendar.elapsed
        self.end_row()
        self.fit_unit()
        self.plan()
        for test in (self.shifts.up, self.shifts.down, self.noise):
            test.discard_stale(oldest)

    cdef int fit_unit(self) except -1:
        """When the unit changes, each habit moves to the cut point that is now nearest to its own."""
        cdef double unit = self.normal.fitting_unit(self.level.value)
        cdef int cuts = lround(3 * (log2(unit) - log2(self.normal.unit)))
        self.normal.unit = unit
        if cuts:
            self.noise.change_unit(cuts)
            self.shifts.change_unit(cuts)

    cdef int plan(self) except -1:
        self.normal.plan()
        self.noise.plan()
        self.shifts.up.plan()
        self.shifts.down.plan()

    # Watching.

    cdef inline watch(self, double seconds):
        """The first test to find something decides what this reading means."""
        cdef Finding found
        cdef Jump jump
        cdef Verdict verdict
        self.level.moved = self.level.crept = False
        if find_jump(&self.latest, self.level.value, self.noise, self.thresholds.max, &jump):
            if not jump.statistic:
                return self.take_jump(jump)
            if self.slight is None and not self.level.unsettled:
                if self.is_change(Statistics(jump.statistic, jump.statistic)):
                    self.slight = suspect(jump, &self.latest, self.count, self.level.value)
        if self.independent is not None:
            if self.independent.take(self.ago(0), self, &verdict):
                if self.is_change(Statistics(verdict.sum, verdict.max)):
                    return self.take_independent_change(verdict)
            if self.independent.rejected:
                self.independent = None
                self.set_thresholds()
        if self.noise.take_roughness(self.latest.rough, seconds, self.count, self.thresholds, &found):
            if self.is_change(found.statistics):
                self.noise.begin(found.cut, found.crossings / <double>found.samples)
                self.noise_changepoint = found.reading
                return self.change(found.reading, self.level.changepoint, found.statistics, self.level.value)
        if self.slight is not None and self.slight.wait(self.latest.smooth, seconds):
            return self.take_slight_jump(seconds)
        if self.level.unsettled:
            return self.follow_level(seconds)
        cdef double residual = self.latest.smooth - self.level.value
        if self.shifts.take(residual, seconds, self.count, self.thresholds, &found):
            if fabs(found.mean) > LEAST_CHANGE * self.normal.unit and self.is_change(found.statistics):
                return self.take_shift(found)
        return self.follow_level(seconds)

    cdef inline follow_level(self, double seconds):
        """Let the level follow the latest reading.

        Report a creep, a dip that has ended gradually, or flapping that has stopped away from the origin.
        """
        cdef int64_t since = self.level.changepoint
        cdef double creep, value = self.level.value
        cdef bint settling = self.level.is_settling()
        self.level.follow(self.latest.smooth, seconds, least_jump(self.noise) if settling else 0)
        if settling and fabs(self.level.peak) >= LARGE * self.normal.unit:
            self.level.value = self.nearest_possible(self.level.value)
        if not self.level.episodes.present:
            creep = self.level.creep()
            if not creep:
                return None
            self.level.risen = self.level.fallen = 0
            self.is_change(BY_SIZE)
            # A creep has no onset to find, so the middle of it is given.
            self.move(value - creep, value, (since + self.count) // 2, False)
            self.level.crept = True
            return self.change(self.level.changepoint, self.count, BY_SIZE, value - creep)
        if self.level.is_back():
            value = self.level.reported
            if self.end_episode() and settling:
                return self.change(self.count - 3, since, BY_SIZE, value)
            return None
        if self.level.has_stayed_unreported():
            self.level.reported = self.level.value
            return self.change(since, self.count, BY_SIZE, self.level.origin)

    cdef take_jump(self, Jump jump):
        """The level moves by the size of the jump, so the series keeps its place in its cycle.

        That place is how far it was from the level just before, less the share that noise would explain.
        """
        cdef Normal normal = self.normal
        cdef int64_t since = self.level.changepoint, changepoint = max(self.count - jump.readings, since)
        cdef double swing = normal.above + normal.below
        cdef double share = 1 - normal.jump / swing if normal.jump < swing else 0
        cdef double offset = share * within(jump.before - self.level.value, -normal.below, normal.above)
        self.is_change(BY_SIZE)
        refill(&self.latest, jump.after, 2)
        cdef bint reported = self.move(self.level.value, jump.after - offset, changepoint, True)
        if self.level.episodes.present:
            self.level.begin_settling(offset)
        if not reported:
            return None
        return self.change(changepoint, max(since, changepoint - LATEST), BY_SIZE, jump.before)

    cdef take_slight_jump(self, double seconds):
        cdef SlightJump slight = self.slight
        cdef double value = slight.level, statistic = slight.jump.statistic
        self.slight = None
        if not slight.has_lasted(self.normal.unit):
            return self.follow_level(seconds)
        if not self.move(value, value + slight.jump.after - slight.jump.before, slight.changepoint, True):
            return None
        around = singles(slight.around.y)
        before, after = around[:-3], around[-3:]
        return Change(self.count, slight.changepoint, statistic, statistic, before, after, self.profile)

    cdef take_shift(self, Finding found):
        """The level has already followed a part of the shift, which is added to its size."""
        cdef int64_t since = self.level.changepoint, changepoint = max(found.reading, since)
        cdef double seconds = found.samples * max(self.interval, SLOT)
        cdef double followed = found.mean * min(seconds / self.level.memory, 1)
        cdef double left = self.level.value - followed
        if not self.move(left, left + found.mean + followed / 2, changepoint, False):
            return None
        return self.change(changepoint, since, found.statistics, left)

    cdef take_independent_change(self, Verdict verdict):
        """The paper's test does not say what has changed, so the median and the test for noise are asked."""
        cdef int64_t since = self.level.changepoint
        cdef int64_t changepoint = self.count - self.independent.detector.focus.n + verdict.changepoint
        cdef Finding found = self.noise.examine(self.noise.size)
        cdef double left = self.level.value
        change = self.change(changepoint, since, Statistics(verdict.sum, verdict.max), left)
        self.independent = IndependentTest()
        if found.statistics.max and not self.noise.noisy and found.reading >= changepoint - LATEST:
            self.noise.begin(found.cut, found.crossings / <double>found.samples)
            self.noise_changepoint = changepoint
        elif fabs(median(change.after) - left) > self.normal.unit:
            self.move(left, median(change.after), max(change.changepoint, since), False)
        return change

    cdef bint is_change(self, Statistics statistics) except -1:
        """While measuring, statistics raise the peaks instead.

        A change that was found by its size has no statistics.
        """
        if self.measuring:
            self.peak_sum = max(self.peak_sum, statistics.sum or INFINITY)
            self.peak_max = max(self.peak_max, statistics.max or INFINITY)
            self.set_thresholds()
        return not self.measuring

    cdef bint move(self, double left, double value, int64_t changepoint, bint abrupt) except -1:
        """Move the level, and say whether to report it.

        The row is not learnt if the move is large. With no tolerance, nothing is known to be large.
        """
        self.slight = None
        self.shifts.restart()
        if self.independent is not None:
            self.independent = IndependentTest()
        self.normal.calendar.spoilt |= self.normal.tolerance > 0 and self.is_large(value - left)
        if self.level.is_origin(value):
            self.level.note_move(left, value, changepoint)
            return self.end_episode()
        return self.level.move(left, value, changepoint, abrupt)

    cdef inline bint is_large(self, double distance) noexcept:
        return fabs(distance) >= LARGE * self.normal.unit + self.normal.band

    cdef bint end_episode(self) except -1:
        """End the episode, and say whether its start was reported.

        A small episode that has ended by itself is a habit from now on. The first large one of a spell is a
        fault, even if it came in small steps.
        """
        cdef Level level = self.level
        self.normal.calendar.spoilt |= level.episodes.episodes == 1 and self.is_large(level.peak)
        if fabs(level.peak) < SMALL * self.normal.unit:
            self.shifts.learn_at_once(fabs(level.peak), level.episodes.seconds)
            if level.jumped:
                self.normal.sizes.learn_at_once(JUMP, fabs(level.peak))
            self.plan()
        return level.come_back()

    cdef change(self, int64_t changepoint, int64_t since, Statistics statistics, double left):
        """Describe a change by readings from after `since`.

        If none from before the change are kept, the level `left` stands in.
        """
        changepoint = min(changepoint, self.count - 1)
        before = self.readings_between(since, changepoint)
        if len(before) < 4:
            before = max(before, self.samples.between(since, changepoint), key=len) or [left]
        # Readings from all of a long time are not biased by a cycle.
        after = self.samples.between(changepoint, self.count)
        if len(after) < 5:
            after = self.readings_between(changepoint, self.count)
        before, after = singles(before), singles(after)
        return Change(self.count, changepoint, statistics.sum, statistics.max, before, after, self.profile)

    # What the model's owner may tell it.

    cdef take_repair(self):
        """The last three readings are the first since the series was interrupted by a fault.

        A repair often leaves a step, so one that is outside the usual range need not wait to be confirmed.
        Returns the Change, if there is one.
        """
        if self.window is not None or self.level.changepoint >= self.count - 3:
            return None
        cdef double room = LEAST_CHANGE * self.normal.unit + max(self.normal.above, self.noise.added())
        if self.latest.low - self.level.value <= max(room, BEYOND_RESOLUTION * self.normal.resolution):
            return None
        cdef double after = median_of_3(self.ago(0), self.ago(1), self.ago(2))
        return self.take_jump(Jump(3, self.level.value, after, 0))

    cdef void accept_level(self) noexcept:
        """Where the series is now is where it belongs, so it is no longer away from anywhere."""
        self.level.start_at(self.present_level())

    cdef int take_habits(self, AdaptiveWatch older) except -1:
        """Take what a longer history of the same series has shown to be normal, and keep the present level.

        Both must be past their probation, and `older` is of no use afterwards.
        """
        older.adopt(self.profile)
        if older.normal.calendar.learnt_seconds() <= self.normal.calendar.learnt_seconds():
            return 0
        self.noise.take_habits(older.noise)
        self.shifts.up.take_habits(older.shifts.up)
        self.shifts.down.take_habits(older.shifts.down)
        self.normal.take_habits(older.normal)
        self.plan()

    cdef void forget_noise(self) noexcept:
        """If the series is still noisy, that will be found again."""
        if self.window is None:
            self.noise.end(False)

    # What the model knows.

    cdef double present_level(self) noexcept:
        """The last day's mean counts if it is higher than the level.

        That is because the level falls behind a rise that lasts for weeks.
        """
        return self.nearest_possible(self.level.value + max(self.level.lag - self.normal.unit / 2, 0))

    cdef double level_before_trouble(self) noexcept:
        """This is -infinity in probation."""
        if self.window is not None:
            return -INFINITY
        return self.level.origin if self.level.episodes.present else self.level.value

    cdef double largest_step(self, int readings) noexcept:
        """The largest distance from one reading to the next, among so many of the latest."""
        cdef double largest = 0
        cdef int ago
        for ago in range(min(readings, self.count, RECENT) - 1):
            largest = max(largest, fabs(self.ago(ago) - self.ago(ago + 1)))
        return largest

    cdef double nearest_possible(self, double level) noexcept:
        """This level, or the nearest one to it that the last three readings could come from."""
        cdef double room = max(self.normal.band, self.noise.added())
        return within(level, self.latest.low - room, self.latest.high + room)

    cdef Py_ssize_t probation_left(self) noexcept:
        return 0 if self.window is None else max(self.profile.probation - len(self.window), 1)

    cdef list unwatched(self):
        return None if self.window is None else list(self.window)

    cdef cuts(self):
        if self.window is not None:
            return None
        if self.independent is not None and self.independent.detector is not None:
            return self.independent.detector.cuts
        distances = np.array([self.shifts.up.cut_point(cut) for cut in range(LENDING_CUTS, SHIFT_CUTS)])
        return self.level.value + np.concatenate([-distances[::-1], distances])

    cdef tuple statistics(self):
        """The largest of any test's that can raise a change."""
        cdef Statistics largest = Statistics(0, 0), found
        cdef Crossings test
        if self.independent is not None:
            return self.independent.statistics()
        for test in (self.shifts.up, self.shifts.down, self.noise) if self.window is None else ():
            found = test.examine(test.size).statistics
            largest = Statistics(max(largest.sum, found.sum), max(largest.max, found.max))
        return largest.sum, largest.max

    cdef tuple baseline(self):
        if self.window is not None:
            return singles(self.window[:BASELINE])
        return singles(self.readings_between(min(self.level.changepoint, self.count - 1), self.count))

    cdef learnt(self):
        if self.window is not None:
            return None
        cdef double above = self.normal.sizes.habit(ABOVE), below = self.normal.sizes.habit(BELOW)
        cdef double room = max(self.normal.tolerance, self.noise.added())
        return Learnt(
            level=self.level.value,
            low=self.level.value - below - room,
            high=self.level.value + above + room,
            least_jump=max(least_jump(self.noise), self.normal.tolerance),
            swing=above + below,
            resolution=self.normal.resolution or None,
            independent=self.independent is not None,
            noisy=self.noise.noisy,
            flapping=self.level.episodes.episodes >= EPISODES_REPORTED and self.level.episodes.is_recurring(),
        )

    cdef int write(self, Writer out) except -1:
        write_profile(out, self.profile)
        self.write_recent(out)
        out.real(self.time)
        out.real(self.interval)
        out.count(self.steps)
        write_numbers(out, (self.last_step,))
        write_window(out, self.window)
        if self.window is not None:
            return 0
        write_numbers(out, tuple(self.latest.y))
        self.normal.write(out)
        self.level.write(out)
        self.noise.write(out)
        self.shifts.write(out)
        self.samples.write(out)
        out.count(self.noise_changepoint)
        out.count(self.slight is not None)
        if self.slight is not None:
            self.slight.write(out)
        out.count(self.independent is not None)
        if self.independent is not None:
            self.independent.write(out)

    cdef int read(self, Reader source) except -1:
        self.profile = read_profile(source, True)
        self.set_thresholds()
        self.read_recent(source)
        self.time, self.interval, self.steps = source.real(), source.real(), source.count(INTERVAL_MEMORY)
        source.require(not isinf(self.time) and 1 <= self.interval <= LONGEST_STEP)
        if source.version > 3:
            self.last_step, = read_numbers(source, 1)
        self.window = read_window(source, self.count)
        if self.window is not None:
            return 0
        source.require(self.count > 0)
        self.set_up(1, 0, 0)
        self.latest.y = read_numbers(source, LATEST)
        summarise(&self.latest)
        self.normal.read(source)
        self.level.read(source, self.count)
        self.noise.read(source, self.count)
        self.shifts.read(source, self.count)
        self.samples.read(source, self.count)
        self.noise_changepoint = source.count(self.count)
        if source.count(1):
            self.slight = SlightJump()
            self.slight.read(source, self.count)
        if source.count(1):
            self.independent = IndependentTest()
            self.independent.read(source, self.count)
            self.set_thresholds()
        self.plan()
