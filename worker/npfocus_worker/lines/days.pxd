from libc.stdint cimport int16_t, uint8_t, uint32_t

cdef enum:
    DAYS = 400  # So many days are kept before the latest.
    DAY_SECONDS = 86400
    # A level is kept in hundredths of a decibel, or as one of these.
    NO_VALUE = -32768
    NO_LIGHT = 32767
    MOST_PACKED = 2 * DAYS + 32

cdef packed struct Day:
    int16_t level  # The mean of the readings with light.
    uint32_t dark_seconds
    uint8_t dips, brief_outages
    uint8_t depth  # That of the deepest dip, in tenths of a decibel.


cdef bytes pack(const Day *days, int count, int16_t *level)
cdef int unpack(bytes packed, Day *days, int16_t *level) except -1

cdef inline Day day_at(int16_t level) noexcept:
    """A day on which the line did nothing but stay at this level."""
    return Day(level, DAY_SECONDS if level == NO_LIGHT else 0, 0, 0, 0)
