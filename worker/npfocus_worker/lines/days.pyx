"""A line's past days, packed so that an ordinary one takes a single byte.

That byte is the change of level since the day before. The five lowest values of a byte are codes instead.
"""

from libc.stdint cimport int8_t
from libc.string cimport memcpy

cdef enum:
    # These three are a day's level.
    WITHOUT_VALUE = -128
    WITHOUT_LIGHT = -127
    WHOLE_LEVEL = -126  # The level follows, in two bytes.
    # These two add to the day before them, in three more bytes.
    DARKNESS = -125
    DIPS = -124
    LONGEST_DAY = 11


cdef bytes pack(const Day *days, int count, int16_t *level):
    """`level` is the last one with light before these days, and becomes the last one among them."""
    cdef int8_t[MOST_PACKED * LONGEST_DAY] out
    cdef int8_t *at = out
    cdef Day day
    for day in days[:count]:
        if day.level == NO_VALUE or day.level == NO_LIGHT:
            at = put(at, WITHOUT_VALUE if day.level == NO_VALUE else WITHOUT_LIGHT, at, 0)
        elif abs(day.level - level[0]) < -DIPS:
            at, level[0] = put(at, day.level - level[0], at, 0), day.level
        else:
            at, level[0] = put(at, WHOLE_LEVEL, &day.level, 2), day.level
        if day.dark_seconds != day_at(day.level).dark_seconds:
            at = put(at, DARKNESS, &day.dark_seconds, 3)
        if day.dips or day.brief_outages:
            at = put(at, DIPS, &day.dips, 3)
    return (<char *>out)[:at - out]


cdef int unpack(bytes packed, Day *days, int16_t *level) except -1:
    """Returns how many days there are. `level` becomes the last one with light."""
    cdef const int8_t *at = <const int8_t *><const char *>packed
    cdef const int8_t *end = at + len(packed)
    cdef int count = 0, code, size
    cdef bint is_level
    level[0] = 0
    while at < end:
        code = at[0]
        is_level = code != DARKNESS and code != DIPS
        size = 2 if code == WHOLE_LEVEL else 0 if is_level else 3
        if size >= end - at or count == (MOST_PACKED if is_level else 0):
            raise ValueError("the line's daily levels are damaged")
        count += is_level
        if code == DARKNESS:
            memcpy(&days[count - 1].dark_seconds, at + 1, size)
        elif code == DIPS:
            memcpy(&days[count - 1].dips, at + 1, size)
        elif code == WITHOUT_VALUE or code == WITHOUT_LIGHT:
            days[count - 1] = day_at(NO_VALUE if code == WITHOUT_VALUE else NO_LIGHT)
        else:
            if code == WHOLE_LEVEL:
                memcpy(level, at + 1, size)
            else:
                level[0] += code
            days[count - 1] = day_at(level[0])
        at += 1 + size
    return count


cdef inline int8_t *put(int8_t *at, int code, const void *data, int size) noexcept:
    at[0] = code
    memcpy(at + 1, data, size)
    return at + 1 + size
