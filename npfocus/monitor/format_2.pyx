"""Opens an adaptive watch that was stored in version 2 of format M.

That version kept an envelope of the series' residuals at each of six time scales, and running means over
seven spans. The watch keeps its level, and gets habits as wide as its envelopes. Four weeks later it has only
habits of its own.
"""

from libc.math cimport NAN, fabs, hypot
from libc.stdint cimport int64_t

from npfocus.monitor.constants cimport DAY, HABIT_DAYS, LEVEL_MEMORY, LN_2, LONGEST_STEP, SLOT
from npfocus.monitor.independence cimport IndependentTest
from npfocus.monitor.jumps cimport Jump, suspect
from npfocus.monitor.latest cimport LATEST, push, refill
from npfocus.monitor.normal cimport ABOVE, BELOW, JUMP, REPEAT
from npfocus.monitor.numbers cimport LARGEST, within
from npfocus.monitor.watch cimport read_profile, read_window

from types import SimpleNamespace

cdef enum:
    PROBATION, WATCHING, CONFIRMING, SETTLING


cdef AdaptiveWatch read_adaptive_2(Reader source, double interval):
    """Version 2 knew nothing of time, so the caller gives the seconds between readings."""
    cdef AdaptiveWatch watch = AdaptiveWatch(read_profile(source, True))
    watch.read_recent(source)
    watch.time, watch.interval = NAN, within(interval, 1, LONGEST_STEP)
    phase = source.count(SETTLING)
    if phase == PROBATION:
        watch.window = read_window(source, watch.count)
        source.require(watch.window is not None)
        return watch

    source.require(watch.count > 0)
    wander = read_wander(source)
    means = read_means(source)
    last_change = read_last_change(source, watch.count)
    if source.count(1):
        read_means(source)
    quiet = read_quiet_wander(source) if source.count(1) else None
    if source.count(1):
        watch.independent = IndependentTest()
        watch.independent.read(source, watch.count)
    if watch.profile.tolerance:
        watch.independent = None
    watch.set_thresholds()
    past = levels(source, 7)
    skip_counts(source, 3)

    watch.window = None
    assume_habits(watch, quiet or wander, means.level if means.blocks else past[0])
    watch.level.risen, watch.level.fallen = max(means.drift, 0), max(-means.drift, 0)
    watch.noise.usual_size = watch.noise.largest_outlier = wander.jumps.extent
    if quiet:
        watch.noise.begin(watch.noise.crossed_by(quiet.jumps.cut), 1)
    refill(&watch.latest, watch.ago(0), 0)
    for ago in reversed(range(min(LATEST, watch.count - last_change))):
        push(&watch.latest, watch.ago(ago))
    watch.level.changepoint = last_change
    if phase != WATCHING:
        read_departure(source, watch, phase)
    return watch


cdef int assume_habits(AdaptiveWatch watch, wander, double level) except -1:
    cdef double age = watch.count * watch.interval
    cdef double band = max(hypot(wander.jumps.extent, wander.fastest.extent), wander.swing / 2)
    cdef int cut
    watch.set_up(watch.profile.tolerance or 1e-300, level, age)
    watch.level.memory = min(age, 128 * watch.interval)
    watch.normal.calendar.rows = <int>min(age / watch.normal.calendar.row_seconds, HABIT_DAYS)
    watch.normal.resolution = fabs(wander.resolution)
    for column, size in ((JUMP, wander.jumps.extent), (ABOVE, band), (BELOW, band), (REPEAT, DAY)):
        watch.normal.sizes.learn_at_once(column, size)
    watch.normal.unit = watch.normal.fitting_unit(level)
    watch.plan()

    # Inside its envelopes the series may stay for days, and outside the first it has as many outliers as it
    # had before.
    for cut in range(watch.shifts.up.crossed_by(max(band, wander.swing))):
        watch.shifts.up.peaks.learn_at_once(cut, LEVEL_MEMORY / 2 / SLOT * LN_2)
        watch.shifts.down.peaks.learn_at_once(cut, LEVEL_MEMORY / 2 / SLOT * LN_2)
    for doublings in range(5):
        share = wander.jumps.shares[doublings - 1] if doublings else 0.5
        for cut in range(watch.noise.crossed_by(wander.jumps.cut * 2 ** doublings) if share else 0):
            watch.noise.shares.learn_at_once(cut, share)
    watch.plan()


cdef int read_departure(Reader source, AdaptiveWatch watch, int phase) except -1:
    """The change that the watch had found, and was either confirming or waiting to see the end of."""
    cdef int64_t changepoint
    source.count(watch.count)
    changepoint = source.count(watch.count - 1)
    skip_counts(source, 3)
    origin, level, _, statistic = levels(source, 4)
    if phase == SETTLING:
        watch.level.move(watch.level.value, watch.level.value + level - origin, changepoint, True)
        watch.level.begin_settling(0)
        refill(&watch.latest, level, min(2, watch.count - changepoint))
        return 0
    skip_counts(source, 1)
    levels(source, 3)
    read_window(source, 64)
    cdef Jump jump = Jump(3, origin, level, statistic)
    watch.slight = suspect(jump, &watch.latest, changepoint + 3, watch.level.value)
    watch.slight.around.y = [origin] * (LATEST - 3) + [level] * 3


cdef read_wander(Reader source):
    envelopes = [read_envelope(source) for _ in range(6)]
    resolution, fall, _, rise, _ = levels(source, 5)
    cdef double swing = fabs(min(fall, rise))
    return SimpleNamespace(jumps=envelopes[0], fastest=envelopes[1], resolution=resolution, swing=swing)


cdef read_envelope(Reader source):
    """An envelope's extent, its first cut point, and its shares.

    Those are the shares of samples that crossed that cut point and each of three doublings of it.
    """
    figures, cut = levels(source, 10), source.real()
    source.require(cut >= 0)
    levels(source, 1)
    samples, crossings = source.count(2 ** 62), [source.count(2 ** 62) for _ in range(8)]
    skip_counts(source, 2 * source.count(16))
    shares = [min((crossings[2 * i] + crossings[2 * i + 1]) / max(samples, 1), 0.5) for i in range(4)]
    return SimpleNamespace(extent=max(figures[0], figures[8], 0), cut=cut, shares=shares)


cdef read_means(Reader source):
    """The mean of the last 128 readings, and how far the mean of the last 2,048 had drifted."""
    cdef float skipped[16]
    blocks, figures = source.count(2 ** 59), levels(source, 13)
    for stride in (1, 2, 32, 512):
        source.singles(skipped, min((blocks + stride - 1) // stride, 16))
    return SimpleNamespace(blocks=blocks, level=figures[2], drift=figures[4] - figures[8])


cdef int64_t read_last_change(Reader source, int64_t count) except -1:
    skip_counts(source, 2)
    cdef int64_t changepoint = source.count(count)
    if changepoint:
        levels(source, 5)
        skip_counts(source, 3)
    return changepoint


cdef read_quiet_wander(Reader source):
    """What a noisy series had learnt before the noise."""
    wander = read_wander(source)
    skip_counts(source, 4)
    return wander


cdef int skip_counts(Reader source, int counts) except -1:
    for _ in range(counts):
        source.count(2 ** 62)


cdef list levels(Reader source, int count):
    values = [source.real() for _ in range(count)]
    source.require(all([fabs(value) <= 1e20 * LARGEST for value in values]))
    return values
