"""How a model's numbers are stored. Most are zero on a healthy line, and a zero takes one bit."""

from libc.stdint cimport uint64_t


cdef int write_numbers(Writer out, tuple numbers) except -1:
    cdef uint64_t present = 0
    cdef double number
    for number in reversed(numbers):
        present = present << 1 | (number != 0)
    out.count(present)
    for number in numbers:
        if number:
            out.real(number)


cdef tuple read_numbers(Reader source, int count):
    cdef uint64_t present = source.count((<uint64_t>1 << count) - 1)
    cdef double number
    cdef int i
    numbers = []
    for i in range(count):
        number = source.real() if present >> i & 1 else 0
        source.require(fabs(number) <= 1e20 * LARGEST)
        numbers.append(number)
    return tuple(numbers)
