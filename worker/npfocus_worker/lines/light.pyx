"""Whether a line has light. A receiver that has none may flicker at its floor, on both sides of the dark level."""

cimport cython

from npfocus_worker.lines.constants cimport DIM_DB, DIM_READINGS


@cython.final
@cython.no_gc
cdef class Light:
    cdef void take(self, double value, double dark_level, double usual_level) noexcept:
        """One reading at the dark level is darkness. It ends at one that is not dim, or after many that are.

        A reading is dim if it is near the dark level, and nearer to that than to the line's `usual_level`. That is
        -infinity if it is not known.
        """
        if value >= dark_level:
            self.dark, self.dim_readings = True, 0
        elif self.dark or not self.seen:
            self.dim_readings += 1
            if value < max(dark_level - DIM_DB, (usual_level + dark_level) / 2) or self.dim_readings >= DIM_READINGS:
                self.dark, self.seen, self.dim_readings = False, True, 0

    cdef int write(self, Writer out) except -1:
        for count in (self.dark, self.seen, self.dim_readings):
            out.count(count)

    cdef int read(self, Reader source) except -1:
        self.dark, self.seen, self.dim_readings = source.count(1), source.count(1), source.count(DIM_READINGS)
