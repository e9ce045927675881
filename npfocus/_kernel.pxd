from libc.stdint cimport int32_t, int64_t

cdef extern from "kernel/focus.h" nogil:
    enum: HULL_BASE

    ctypedef struct Point:
        int64_t t
        int64_t count

    ctypedef struct Hull:
        Point *points
        int32_t size

    ctypedef struct Cut:
        Hull hulls[2]
        int64_t totals[2]
        int last_bit

    ctypedef struct Verdict:
        double sum
        double max
        int64_t changepoint
        bint lone

    ctypedef struct Focus:
        int64_t n
        int m
        bint out_of_memory
        double *levels
        double *rates
        Cut *cuts

    void fill_table()
    bint hull_push(Hull *hull, Point point)
    bint focus_init(Focus *f, int m, const double *levels, const double *rates)
    void focus_free(Focus *f)
    void focus_settle(Focus *f)
    Verdict focus_examine(Focus *f)
    bint focus_scan(
        Focus *f,
        const double *ys,
        Py_ssize_t length,
        double threshold_sum,
        double threshold_max,
        Verdict *verdict,
    )
    void focus_trace(Focus *f, const double *ys, Py_ssize_t length, double *statistics)
