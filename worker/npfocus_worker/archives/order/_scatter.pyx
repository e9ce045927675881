"""The inner loop of a counting sort. It is several times as fast as sorting by group in NumPy."""

cimport cython
from libc.stdint cimport int32_t, int64_t


@cython.wraparound(False)
def scatter(const int64_t[:] values, const int32_t[:] groups, int64_t[::1] next_index, int64_t[:] out):
    """Copy each value to `out` at its group's next index, and move that index on."""
    cdef Py_ssize_t i
    cdef int32_t group
    with nogil:
        for i in range(values.shape[0]):
            group = groups[i]
            out[next_index[group]] = values[i]
            next_index[group] += 1
