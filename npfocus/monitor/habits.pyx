"""The one rule for what is normal.

A series has a habit of what it did on two days well apart, within four weeks. So a daily cycle or a weekly
event becomes a habit, one rough episode does not, and all of it is forgotten.
"""

cimport cython
from libc.math cimport fmod
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset

from npfocus.monitor.constants cimport DAY, HABIT_DAYS_APART, YOUNG_ROWS
from npfocus.monitor.numbers cimport LARGEST, read_numbers, write_numbers


@cython.final
@cython.no_gc
cdef class Calendar:
    """Divides observed time into rows. They are days, except that a young series has shorter ones."""

    def __init__(self, double seconds):
        """The first rows are short enough for a series of so many seconds to fill `YOUNG_ROWS` of them."""
        self.row_seconds = DAY
        while self.row_seconds > 1 and seconds < YOUNG_ROWS * self.row_seconds:
            self.row_seconds /= 2

    cdef RowEnd end_row(self) noexcept:
        cdef bint spoilt = self.spoilt
        self.elapsed, self.spoilt = fmod(self.elapsed, self.row_seconds), False
        if spoilt:
            return DROPPED
        self.rows = min(self.rows + 1, HABIT_DAYS)
        if self.rows < 2 * YOUNG_ROWS or self.row_seconds >= DAY:
            return KEPT
        self.rows, self.row_seconds = YOUNG_ROWS, 2 * self.row_seconds
        return MERGED

    cdef double learnt_seconds(self) noexcept:
        return self.rows * self.row_seconds

    cdef int rows_apart(self) noexcept:
        return min(HABIT_DAYS_APART, (self.rows + 1) // 3)

    cdef int write(self, Writer out) except -1:
        out.count(self.rows)
        out.count(self.spoilt)
        write_numbers(out, (self.row_seconds, self.elapsed))

    cdef int read(self, Reader source) except -1:
        self.rows, self.spoilt = source.count(HABIT_DAYS), source.count(1)
        self.row_seconds, self.elapsed = read_numbers(source, 2)
        source.require(0 < self.row_seconds <= DAY)


@cython.final
@cython.no_gc
cdef class Habits:
    """A table with a column for each figure, and a row for each of the calendar's. No figure is negative."""

    def __init__(self, Calendar calendar):
        self.calendar = calendar

    def __dealloc__(self):
        free(self.columns)

    cdef int widen(self, int size) except -1:
        if size <= self.size:
            return 0
        # Unlike Python's allocator for small objects, the C library's can reuse the memory of the probation's
        # readings.
        columns = <Column *>realloc(self.columns, size * sizeof(Column))
        if not columns:
            raise MemoryError
        memset(columns + self.size, 0, (size - self.size) * sizeof(Column))
        self.columns, self.size = columns, size

    cdef double habit(self, int column) noexcept:
        return self.columns[column].habit if column < self.size else 0

    cdef double mean_up_to_habit(self, int column) noexcept:
        """The mean over the rows, with each held down to the habit so that one episode adds little."""
        cdef double total = 0
        cdef int row
        for row in range(self.calendar.rows if column < self.size else 0):
            total += min(unpacked(self.columns[column].rows[row]), self.columns[column].habit)
        return total / max(self.calendar.rows, 1)

    cdef void end_row(self, RowEnd end, bint averaged) noexcept:
        """When two rows become one it takes their mean if `averaged`, and otherwise the larger."""
        cdef uint16_t *rows
        cdef double newer, older
        cdef int column, row
        for column in range(self.size):
            rows = self.columns[column].rows
            if end != DROPPED:
                memmove(rows + 1, rows, (HABIT_DAYS - 1) * sizeof(uint16_t))
                rows[0] = packed(self.columns[column].current)
            if end == MERGED:
                for row in range(YOUNG_ROWS):
                    newer, older = unpacked(rows[2 * row]), unpacked(rows[2 * row + 1])
                    rows[row] = packed((newer + older) / 2 if averaged else max(newer, older))
                memset(rows + YOUNG_ROWS, 0, (HABIT_DAYS - YOUNG_ROWS) * sizeof(uint16_t))
            self.columns[column].current = 0
            self.find_habit(column)

    cdef int learn_at_once(self, int column, double value) except -1:
        """Make this much a habit, as if every row had reached it."""
        cdef int row
        self.widen(column + 1)
        for row in range(self.calendar.rows):
            self.columns[column].rows[row] = max(self.columns[column].rows[row], packed(value))
        self.find_habit(column)

    cdef int shift(self, int columns, int most, double unknown) except -1:
        """Move every figure to an earlier column, or if `columns` is negative to a later one."""
        cdef int column, moved = min(abs(columns), self.size if columns > 0 else most)
        if columns > 0:
            self.size -= moved
            memmove(self.columns, self.columns + moved, self.size * sizeof(Column))
        elif columns < 0:
            self.widen(min(self.size + moved, most))
            memmove(self.columns + moved, self.columns, (self.size - moved) * sizeof(Column))
            memset(self.columns, 0, moved * sizeof(Column))
            for column in range(moved):
                self.learn_at_once(column, unknown)

    cdef void find_habit(self, int column) noexcept:
        cdef uint16_t *rows = self.columns[column].rows
        cdef uint16_t newer = 0, habit = 0
        cdef int row, apart = self.calendar.rows_apart()
        for row in range(apart, self.calendar.rows):
            newer = max(newer, rows[row - apart])
            habit = max(habit, min(newer, rows[row]))
        self.columns[column].habit = unpacked(habit)

    cdef int write(self, Writer out) except -1:
        """Each column has its open row's figure, a bit for each row that is not zero, and those rows.

        A row is written as its distance from the column's largest, which nearly always takes one byte.
        """
        cdef uint16_t *rows
        cdef uint16_t largest
        cdef uint64_t present
        cdef int column, row
        out.count(self.size)
        for column in range(self.size):
            rows, present, largest = self.columns[column].rows, self.columns[column].current != 0, 0
            for row in range(HABIT_DAYS):
                present |= <uint64_t>(rows[row] != 0) << row + 1
                largest = max(largest, rows[row])
            out.count(present)
            out.reals(&self.columns[column].current, present & 1)
            out.count(largest)
            for row in range(HABIT_DAYS):
                if rows[row]:
                    out.count(largest - rows[row])

    cdef int read(self, Reader source, int most) except -1:
        cdef uint16_t largest
        cdef uint64_t present
        cdef int column, row
        self.widen(source.count(most))
        for column in range(self.size):
            present = source.count((<uint64_t>2 << HABIT_DAYS) - 1)
            source.reals(&self.columns[column].current, present & 1)
            source.require(0 <= self.columns[column].current <= 1e20 * LARGEST)
            largest = source.count(packed(1e20 * LARGEST))
            for row in range(HABIT_DAYS):
                if present >> row & 2:
                    self.columns[column].rows[row] = largest - source.count(largest)
            self.find_habit(column)


cdef inline uint16_t packed(double value) noexcept:
    """The nearest number with five bits of fraction, which is within 1.6% whatever the readings' unit is."""
    cdef uint64_t bits = 0
    memcpy(&bits, &value, sizeof(double))
    return (bits + (<uint64_t>1 << 46)) >> 47


cdef inline double unpacked(uint16_t top) noexcept:
    cdef uint64_t bits = <uint64_t>top << 47
    cdef double value = 0
    memcpy(&value, &bits, sizeof(double))
    return value
