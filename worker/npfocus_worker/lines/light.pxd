from npfocus._blob cimport Reader, Writer


cdef class Light:
    cdef bint dark
    cdef bint seen  # The line has had light at some time, so it is not an unused port.
    cdef int dim_readings  # How many have come in a row, while the line was dark or had never had light.

    cdef void take(self, double value, double dark_level, double usual_level) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
