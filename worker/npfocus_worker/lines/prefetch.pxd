"""Ask for all of a line's parts from memory at once.

A worker takes one reading from each of thousands of lines in turn, so no line is in the processor's cache.
Waiting for its parts one after another would take longer than the work on them.
"""

from npfocus.monitor.adaptive cimport AdaptiveWatch
from npfocus.monitor.level cimport Level
from npfocus.monitor.noise cimport Noise
from npfocus.monitor.normal cimport Normal
from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.limits cimport Limits
from npfocus_worker.lines.loss cimport Loss
from npfocus_worker.lines.port cimport Port
from npfocus_worker.lines.recent cimport RecentLevels
from npfocus_worker.lines.state cimport LineState
from npfocus_worker.lines.timeline cimport Timeline


cdef extern from *:
    """
    /* Without the empty statement, GCC finds that a function of prefetches does nothing, and drops it. */
    #define npfocus_fetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    """
    void fetch "npfocus_fetch"(const void *address) noexcept nogil


cdef inline void prefetch(const void *start, size_t size) noexcept:
    cdef size_t offset
    for offset in range(0, size, 64):
        fetch(<const char *>start + offset)
    fetch(<const char *>start + size - 1)


cdef inline void prefetch_parts(LineState line, const void *recent) noexcept:
    prefetch(<void *>line.model, sizeof(AdaptiveWatch))
    prefetch(<void *>line.arrivals, sizeof(Arrivals))
    prefetch(<void *>line.port, sizeof(Port))
    prefetch(<void *>line.limits, sizeof(Limits))
    prefetch(<void *>line.timeline, sizeof(Timeline))
    prefetch(recent, sizeof(RecentLevels))
    fetch(<void *>line.light)
    fetch(<void *>line.monitor)
    prefetch(<void *>line.condition.loss, sizeof(Loss))
    if line.model is not None:
        prefetch(<void *>line.model.normal, sizeof(Normal))
        prefetch(<void *>line.model.level, sizeof(Level))
        prefetch(<void *>line.model.noise, sizeof(Noise))
        fetch(<void *>line.model.shifts)
        fetch(<void *>line.model.samples)
