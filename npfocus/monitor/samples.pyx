"""A few readings from the last days.

They describe a change that began too long ago for the latest readings to describe it.
"""

cimport cython
from libc.math cimport isfinite

from npfocus.monitor.numbers cimport read_numbers, write_numbers
from npfocus.monitor.watch cimport single


@cython.final
@cython.no_gc
cdef class Samples:
    cdef void keep(self, int64_t index, double y) noexcept:
        cdef int i
        if self.size == SAMPLES:
            self.size -= 1
            for i in range(self.size):
                self.indexes[i], self.readings[i] = self.indexes[i + 1], self.readings[i + 1]
        self.indexes[self.size], self.readings[self.size] = index, single(y)
        self.size, self.seconds = self.size + 1, 0

    cdef list between(self, int64_t start, int64_t stop):
        return [self.readings[i] for i in range(self.size) if start <= self.indexes[i] < stop]

    cdef int write(self, Writer out) except -1:
        cdef int i
        out.count(self.size)
        for i in range(self.size):
            out.count(self.indexes[i] - (self.indexes[i - 1] if i else 0))
        out.singles(self.readings, self.size)
        write_numbers(out, (self.seconds,))

    cdef int read(self, Reader source, int64_t readings) except -1:
        cdef int64_t index = 0
        cdef int i
        self.size = source.count(SAMPLES)
        for i in range(self.size):
            index = self.indexes[i] = index + source.count(readings - index)
        source.singles(self.readings, self.size)
        for i in range(self.size):
            source.require(isfinite(self.readings[i]))
        self.seconds, = read_numbers(source, 1)
