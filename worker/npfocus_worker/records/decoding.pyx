"""Decodes a record of the readings topic. This runs for every reading, so it is compiled."""

from libc.math cimport INFINITY

import msgspec

from npfocus_worker.records.reading import (
    MAX_LINE_ID_BYTES, MAX_NESTING, MAX_RECORD_BYTES, MAX_TS, SECONDS_UNTIL, Reading, examine,
)

cdef object from_msgpack = msgspec.msgpack.Decoder(Reading).decode
cdef object from_json = msgspec.json.Decoder(Reading).decode
# Too short to nest deeply under an unknown field once it holds a reading's three fields.
cdef Py_ssize_t SHORT = 36 + MAX_NESTING, LONGEST_KEY = MAX_LINE_ID_BYTES


def decode_reading(bytes key, bytes value):
    if value and key:
        # The usual record takes one typed decode. Anything else is examined more closely.
        try:
            reading = from_json(value) if value[0] == ord("{") else from_msgpack(value)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            pass
        else:
            if (
                (<str>reading.line_id).encode() == key
                and SECONDS_UNTIL <= reading.ts <= MAX_TS
                and <double>reading.attenuation_db != -INFINITY
                and reading.command is None
                and len(key) <= LONGEST_KEY
                and (len(value) - len(key) <= SHORT or is_shallow_json(value))
            ):
                return reading
    return examine(key, value)


cdef bint is_shallow_json(bytes value) except -1:
    brackets = value.count(b"{") + value.count(b"[")
    return value.startswith(b"{") and len(value) <= MAX_RECORD_BYTES and brackets <= MAX_NESTING
