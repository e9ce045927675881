from libc.stdint cimport uint16_t

from npfocus._blob cimport Reader, Writer
from npfocus.monitor.constants cimport HABIT_DAYS

cdef enum RowEnd:
    DROPPED  # The row is not learnt.
    KEPT
    MERGED  # It is kept, and then each pair of rows becomes one.

cdef struct Column:
    double current  # The figure for the row that is still open.
    double habit  # It follows from `rows`.
    uint16_t rows[HABIT_DAYS]  # The newest is first. Each is the top 16 bits of a double without its sign.


cdef class Calendar:
    cdef int rows  # How many have been learnt.
    cdef double row_seconds  # This is a day, or for a young series a day halved some times.
    cdef double elapsed  # The seconds of the open row.
    cdef bint spoilt  # The open row has held a fault, and will not be learnt.

    cdef RowEnd end_row(self) noexcept
    cdef double learnt_seconds(self) noexcept
    cdef int rows_apart(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1


cdef class Habits:
    cdef Calendar calendar
    cdef Column *columns
    cdef int size  # Any later column has been zero in every row.

    cdef int widen(self, int size) except -1
    cdef double habit(self, int column) noexcept
    cdef double mean_up_to_habit(self, int column) noexcept
    cdef void end_row(self, RowEnd end, bint averaged) noexcept
    cdef int learn_at_once(self, int column, double value) except -1
    cdef int shift(self, int columns, int most, double unknown) except -1
    cdef void find_habit(self, int column) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source, int most) except -1
