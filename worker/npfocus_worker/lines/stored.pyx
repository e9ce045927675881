"""Reads the kinds of field that a line stores, and refuses those that no line could have written."""

from libc.math cimport fabs

import msgspec

from npfocus_worker.records.incident import decode_incident
from npfocus_worker.records.reading import MAX_TS, MIN_TS

cdef int64_t EARLIEST = MIN_TS, LATEST = MAX_TS


cdef bint is_time(int64_t ts) noexcept:
    return EARLIEST <= ts <= LATEST


cdef int require_time(Reader source, int64_t ts) except -1:
    source.require(is_time(ts))


cdef int64_t read_time(Reader source, int64_t origin) except? -1:
    cdef int64_t ts = origin + source.signed_count()
    require_time(source, ts)
    return ts


cdef double read_length(Reader source) except -1:
    """A length of time."""
    cdef double length = source.real()
    source.require(0 <= length <= LATEST - EARLIEST)
    return length


cdef list read_values(Reader source, int count):
    """Numbers that are made from readings in single precision."""
    values = [source.real() for _ in range(count)]
    source.require(all([fabs(value) < 1e50 for value in values]))
    return values


cdef read_incident(Reader source):
    """An incident's record, or None."""
    try:
        return decode_incident(record) if (record := source.nested()) else None
    except msgspec.DecodeError:
        source.require(False)
