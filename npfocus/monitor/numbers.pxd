from libc.math cimport fabs

from npfocus._blob cimport Reader, Writer

cdef extern from *:
    # An adaptive watch holds readings within this size, so that their sums and differences stay finite.
    const double LARGEST "1e100"

cdef int write_numbers(Writer out, tuple numbers) except -1
cdef tuple read_numbers(Reader source, int count)


cdef inline double within(double value, double least, double most) noexcept:
    return min(max(value, least), most)


cdef inline double positive_part(double value) noexcept:
    """Unlike max(value, 0), this compiles to no branch.

    Noise would make the processor guess such a branch wrongly.
    """
    return (value + fabs(value)) / 2


cdef inline double median_of_3(double a, double b, double c) noexcept:
    return within(c, min(a, b), max(a, b))


cdef inline double median_of_5(const double *y) noexcept:
    return median_of_3(max(min(y[0], y[1]), min(y[2], y[3])), min(max(y[0], y[1]), max(y[2], y[3])), y[4])
