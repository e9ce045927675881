from npfocus._blob cimport Reader, Writer

cdef enum:
    MANY_READINGS = 127


cdef class Light:
    cdef bint dark
    cdef bint seen  # The line has had light at some time, so it is not an unused port.
    cdef int dim_readings  # How many have come in a row, while the line was dark or had never had light.
    cdef int lit_readings  # How many have had light since it was last dark or off, up to MANY_READINGS.
    cdef float first_dim  # The line's first reading, while all since have been dim and near it. Or it is NaN.

    cdef void take(self, double value, double dark_level, double usual_level) noexcept
    cdef void take_first_light(self, double value, double dark_level, double usual_level) noexcept
    cdef void forget(self) noexcept
    cdef void take_earlier(self, bint had_light) noexcept
    cdef void pause(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1

    cdef inline bint stays_lit(self, double value, double dark_level) noexcept:
        """Whether `take` can be left out for this reading."""
        return self.lit_readings == MANY_READINGS and value < dark_level and self.seen
