from libc.stdint cimport int64_t, uint64_t


cdef class Writer:
    cdef unsigned char *data
    cdef Py_ssize_t size, capacity

    cdef int reserve(self, Py_ssize_t more) except -1
    cdef int count(self, uint64_t value) except -1
    cdef int signed_count(self, int64_t value) except -1
    cdef int real(self, double value) except -1
    cdef int reals(self, const double *values, Py_ssize_t length) except -1
    cdef int singles(self, const float *values, Py_ssize_t length) except -1
    cdef int nested(self, bytes blob) except -1
    cdef int raw(self, const void *data, Py_ssize_t size) except -1
    cdef bytes finish(self)


cdef class Reader:
    cdef bytes blob
    cdef str name
    cdef int64_t version
    cdef const unsigned char *at
    cdef const unsigned char *end

    cdef int require(self, bint condition) except -1
    cdef Py_ssize_t left(self) noexcept
    cdef int64_t count(self, int64_t most) except -1
    cdef int64_t signed_count(self) except? -1
    cdef double real(self) except? -1
    cdef int reals(self, double *values, Py_ssize_t length) except -1
    cdef int singles(self, float *values, Py_ssize_t length) except -1
    cdef int raw(self, void *data, Py_ssize_t size) except -1
    cdef bytes nested(self)
    cdef int finish(self) except -1
