# cython: boundscheck=False, wraparound=False
"""The loop that gathers each line's figures. `figures.py` says what each of them means."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT64_MAX, int32_t, int64_t


cdef packed struct Figures:
    int64_t first, last, readings, shared_times, overlaps, bursts, longest_alternation
    int64_t lit, zeros, repeats, changes, uneven_gaps, early_changes, least_changes
    double first_value, total, lowest, highest, nearest_to_zero, movement


def tally(
    Figures[::1] figures,
    const int32_t[::1] lines,
    const int64_t[::1] starts,
    const int64_t[:] ts,
    const double[:] values,
    double dark_level,
):
    """Add a run's readings. Those of lines[i] lie from starts[i] up to starts[i + 1], in time order."""
    cdef Py_ssize_t i
    cdef Figures* line
    with nogil:
        for i in range(lines.shape[0]):
            line = &figures[lines[i]]
            add_times_and_levels(line, ts, values, starts[i], starts[i + 1], dark_level)
            add_changes(line, ts, values, starts[i], starts[i + 1], dark_level)


cdef void add_times_and_levels(
    Figures* stored,
    const int64_t[:] ts,
    const double[:] values,
    int64_t start,
    int64_t stop,
    double dark_level,
) noexcept nogil:
    cdef Figures line = stored[0]
    cdef int64_t i, count = 0, first = 0, last = 0, gap, gap_before = 0, alternation = 0
    cdef double value, step, before = 0, two_before = 0
    for i in range(start, stop):
        value = values[i]
        if value != value:
            continue
        if value < dark_level:
            line.lit += 1
            line.total += value
            line.lowest, line.highest = min(line.lowest, value), max(line.highest, value)
            line.zeros += value == 0
            line.nearest_to_zero = min(line.nearest_to_zero, fabs(value) if value != 0 else INFINITY)
        else:
            value = dark_level
        if count == 0:
            first = ts[i]
            if first < line.first:
                line.first_value = value
        else:
            gap = ts[i] - last
            line.shared_times += gap == 0
            line.bursts += (gap_before > 0) & (gap > 10 * gap_before)
            gap_before = gap
            step = fabs(value - before)
            alternation = alternation + 1 if step >= 0.5 and step >= 5 * fabs(value - two_before) else 0
            line.longest_alternation = max(line.longest_alternation, alternation)
        count, last, two_before, before = count + 1, ts[i], before, value
    if count:
        line.overlaps += first < line.last and last > line.first
        line.first, line.last = min(line.first, first), max(line.last, last)
        line.readings += count
    stored[0] = line


cdef void add_changes(
    Figures* line, const int64_t[:] ts, const double[:] values, int64_t start, int64_t stop, double dark_level
) noexcept nogil:
    """Only the steps from one lit reading to a later one count."""
    cdef int64_t i, gap, gap_before = 0, steps = 0, repeats = 0, uneven = 0
    cdef int64_t shortest = INT64_MAX, shortest_repeat = INT64_MAX
    cdef double step, movement = 0, least = INFINITY
    for i in range(start + 1, stop):
        gap = ts[i] - ts[i - 1]
        if gap > 0 and values[i] < dark_level and values[i - 1] < dark_level:
            step = fabs(values[i] - values[i - 1])
            steps, repeats, movement = steps + 1, repeats + (step == 0), movement + step
            shortest = min(shortest, gap)
            shortest_repeat = min(shortest_repeat, gap if step == 0 else INT64_MAX)
            least = min(least, step if step != 0 else INFINITY)
            uneven += gap_before > 0 and 5 * max(gap, gap_before) > 7 * min(gap, gap_before)
            gap_before = gap
    line.repeats += repeats
    line.changes += steps - repeats
    line.uneven_gaps += uneven
    line.movement += movement
    # Most lines are polled evenly, or repeat a value as soon as they change it, and need no second look.
    if not uneven or shortest >= 0.9 * shortest_repeat:
        return
    cdef int64_t early = 0, smallest = 0
    for i in range(start + 1, stop):
        gap, step = ts[i] - ts[i - 1], fabs(values[i] - values[i - 1])
        if gap > 0 and values[i] < dark_level and values[i - 1] < dark_level:
            early += (step > 0) & (gap < 0.9 * shortest_repeat)
            smallest += (step > 0) & (step < 1.5 * least)
    line.early_changes += early
    line.least_changes += smallest
