from libc.stdint cimport int64_t

from npfocus._blob cimport Reader, Writer


cdef class Recurrence:
    cdef bint present  # An episode is under way.
    # The observed time since that episode began, or since the last one ended. The owner adds to it.
    cdef double seconds
    cdef int64_t episodes  # How many there have been in this spell.
    cdef double longest_episode, longest_gap

    cdef void begin(self) noexcept
    cdef void end(self) noexcept
    cdef bint is_over(self) noexcept
    cdef bint is_recurring(self) noexcept
    cdef int write(self, Writer out) except -1
    cdef int read(self, Reader source) except -1
