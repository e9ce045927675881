"""The envelope of all stored state: a tag byte, a format version, the fields, and a CRC-32 of all that.

Counts are LEB128 varints (zigzagged if signed). Floats and the checksum are little-endian.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memcpy

import sys
from zlib import crc32

if sys.byteorder != "little":
    raise ImportError("npfocus stores floats as they lie in memory, and needs a little-endian processor")


class NewerFormat(ValueError):
    """The state is whole, but a later release wrote it."""


@cython.final
cdef class Writer:
    def __cinit__(self, bytes tag, int version):
        self.count(tag[0])
        self.count(version)

    def __dealloc__(self):
        PyMem_Free(self.data)

    cdef int reserve(self, Py_ssize_t more) except -1:
        if self.size + more > self.capacity:
            data = <unsigned char *>PyMem_Realloc(self.data, 2 * self.size + more + 4096)
            if not data:
                raise MemoryError
            self.data, self.capacity = data, 2 * self.size + more + 4096

    cdef int count(self, uint64_t value) except -1:
        self.reserve(10)
        cdef unsigned char *at = self.data + self.size
        while value >= 128:
            at[0] = value & 127 | 128
            at += 1
            value >>= 7
        at[0] = value
        self.size = at + 1 - self.data

    cdef int signed_count(self, int64_t value) except -1:
        self.count((<uint64_t>value << 1) ^ <uint64_t>(value >> 63))

    cdef int real(self, double value) except -1:
        self.reals(&value, 1)

    cdef int reals(self, const double *values, Py_ssize_t length) except -1:
        self.singles(<const float *>values, 2 * length)

    cdef int singles(self, const float *values, Py_ssize_t length) except -1:
        self.raw(values, 4 * length)

    cdef int nested(self, bytes blob) except -1:
        self.count(len(blob))
        self.raw(<const char *>blob, len(blob))

    cdef int raw(self, const void *data, Py_ssize_t size) except -1:
        if size:
            self.reserve(size)
            memcpy(self.data + self.size, data, size)
            self.size += size

    cdef bytes finish(self):
        cdef bytes body = self.data[:self.size]
        return body + crc32(body).to_bytes(4, "little")


@cython.final
cdef class Reader:
    """Every read is checked against the end, so that no blob can crash the interpreter."""

    def __cinit__(self, blob, bytes tag, int version, str name):
        self.blob = blob if type(blob) is bytes else bytes(memoryview(blob))
        self.name = name
        self.require(len(self.blob) >= 6 and crc32(self.blob[:-4]).to_bytes(4, "little") == self.blob[-4:])
        self.at = self.blob
        self.end = self.at + len(self.blob) - 4
        if self.count(127) != tag[0]:
            raise ValueError(f"these bytes are not the state of a {name}")
        self.version = self.count(INT64_MAX)
        if self.version > version:
            raise NewerFormat(
                f"the {name}'s state is in format version {self.version}, "
                f"and this release reads up to {version}; upgrade npfocus"
            )
        self.require(self.version > 0)

    cdef int require(self, bint condition) except -1:
        if not condition:
            raise ValueError(f"the {self.name}'s state is damaged or truncated")

    cdef Py_ssize_t left(self) noexcept:
        return self.end - self.at

    cdef int64_t count(self, int64_t most) except -1:
        cdef int64_t value = 0
        cdef int shift = 0
        while True:
            self.require(self.at < self.end and shift < 63)
            value |= <int64_t>(self.at[0] & 127) << shift
            shift += 7
            self.at += 1
            if self.at[-1] < 128:
                self.require(value <= most)
                return value

    cdef int64_t signed_count(self) except? -1:
        cdef int64_t folded = self.count(INT64_MAX)
        return (folded >> 1) ^ -(folded & 1)

    cdef double real(self) except? -1:
        cdef double value = 0
        self.reals(&value, 1)
        return value

    cdef int reals(self, double *values, Py_ssize_t length) except -1:
        self.singles(<float *>values, 2 * length)

    cdef int singles(self, float *values, Py_ssize_t length) except -1:
        self.raw(values, 4 * length)

    cdef int raw(self, void *data, Py_ssize_t size) except -1:
        if size:
            self.require(size <= self.left())
            memcpy(data, self.at, size)
            self.at += size

    cdef bytes nested(self):
        cdef Py_ssize_t size = self.count(INT64_MAX)
        self.require(size <= self.left())
        self.at += size
        return (self.at - size)[:size]

    cdef int finish(self) except -1:
        self.require(self.at == self.end)


def seal(bytes tag, int version, bytes body):
    """`body` in the envelope, for formats that are written in Python."""
    cdef Writer out = Writer(tag, version)
    out.raw(<const char *>body, len(body))
    return out.finish()


def unseal(blob, bytes tag, int version, str name):
    """The version that `seal` was given, which is at most `version`, and the body."""
    cdef Reader source = Reader(blob, tag, version, name)
    return source.blob[1], source.at[:source.left()]
