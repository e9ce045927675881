# A dip is a sudden loss that soon goes again. A brief outage is a dip that goes as deep as no light.

from libc.math cimport fabsf
from libc.stdint cimport int16_t, uint32_t

from npfocus_worker.lines.days cimport NO_LIGHT, NO_VALUE, Day

cdef enum:
    LEAST_DIP = 100  # A dip is this many hundredths of a decibel deep,
    LEAST_DEVIATIONS = 6  # and this many times the line's mean deviation.
    BRIEF_SECONDS = 3600  # It lasts no longer than this,
    BRIEF_READINGS = 2  # or than this many readings of a line that is seldom polled.

cdef struct Dips:
    float level, deviation  # These are running means of the readings outside dips.
    uint32_t seconds, readings  # These say how long the present dip has lasted.
    int16_t worst  # Its worst reading.


cdef inline Dips no_dips() noexcept:
    """The deviation starts high, so that a noisy line has no dips while its noise is being learnt."""
    return Dips(NO_VALUE, LEAST_DIP / 2.0, 0, 0, NO_VALUE)


cdef inline void follow_dips(Dips *dips, int16_t value, uint32_t step, Day *day) noexcept:
    """Take a reading that came `step` seconds after the last. A dip counts on the day on which it ends."""
    if dips.level == NO_VALUE:
        dips.level = NO_VALUE if value == NO_LIGHT else value
        return
    cdef float excess = value - dips.level, least = max(<float>LEAST_DIP, LEAST_DEVIATIONS * dips.deviation)
    if not dips.readings:
        if excess < least:
            dips.level += excess / 4
            dips.deviation += (min(fabsf(excess), least) - dips.deviation) / 16
        else:
            dips.seconds, dips.readings, dips.worst = 0, 1, value
        return
    dips.seconds = min(dips.seconds + step, BRIEF_SECONDS + 1)
    if dips.seconds > BRIEF_SECONDS and dips.readings > BRIEF_READINGS:
        if value != NO_LIGHT:
            dips.level, dips.readings = value, 0
    elif excess >= least / 2:
        dips.readings, dips.worst = dips.readings + 1, max(dips.worst, value)
    elif dips.worst == NO_LIGHT:
        day.brief_outages, dips.readings = min(day.brief_outages + 1, 255), 0
    else:
        day.dips, dips.readings = min(day.dips + 1, 255), 0
        day.depth = max(day.depth, <int>min((dips.worst - dips.level) / 10 + 0.5, 255))
