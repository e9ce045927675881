"""Whether a line has light. A receiver that has none may flicker on both sides of the dark level."""

cimport cython
from libc.math cimport NAN, fabs

from npfocus.monitor.watch cimport single
from npfocus_worker.lines.constants cimport DIM_DB, DIM_READINGS, FIRST_DIM_READINGS, STEADY_DB


@cython.final
@cython.no_gc
cdef class Light:
    def __init__(self):
        self.first_dim, self.lit_readings = NAN, MANY_READINGS

    cdef void take(self, double value, double dark_level, double usual_level) noexcept:
        """One reading at the dark level is darkness. It ends at one that is not dim, or after many that are.

        A reading is dim if it is near the dark level, and nearer to that than to the line's `usual_level`.
        That is -infinity if it is not known.
        """
        if value >= dark_level:
            self.dark, self.dim_readings, self.first_dim = True, 0, NAN
        elif self.dark or not self.seen:
            self.take_first_light(value, dark_level, usual_level)
        self.lit_readings = 0 if self.dark else min(self.lit_readings + 1, MANY_READINGS)

    cdef void take_first_light(self, double value, double dark_level, double usual_level) noexcept:
        if not (self.dark or self.dim_readings):
            self.first_dim = single(value)
        cdef bint is_steady = fabs(value - self.first_dim) <= STEADY_DB
        cdef bint is_dim = value >= max(dark_level - DIM_DB, (usual_level + dark_level) / 2)
        self.dim_readings += 1
        if not is_dim or self.dim_readings >= (FIRST_DIM_READINGS if is_steady else DIM_READINGS):
            self.dark, self.seen, self.dim_readings, is_steady = False, True, 0, False
        if not is_steady:
            self.first_dim = NAN

    cdef void forget(self) noexcept:
        """The line counts as an unused port until it has light again."""
        self.seen = False

    cdef void take_earlier(self, bint had_light) noexcept:
        """The line has been given an earlier life. Its signal is judged again once it has had readings."""
        self.seen, self.lit_readings = self.seen or had_light, 0

    cdef void pause(self) noexcept:
        """The port is off, so it is not known to be dark."""
        self.dark, self.lit_readings = False, 0

    cdef int write(self, Writer out) except -1:
        for count in (self.dark, self.seen, self.dim_readings):
            out.count(count)
        out.count(self.lit_readings)
        if self.dim_readings:
            out.singles(&self.first_dim, 1)

    cdef int read(self, Reader source) except -1:
        self.dark, self.seen, self.dim_readings = source.count(1), source.count(1), source.count(DIM_READINGS)
        if source.version < 4:
            return 0
        self.lit_readings = source.count(MANY_READINGS)
        if self.dim_readings:
            source.singles(&self.first_dim, 1)
