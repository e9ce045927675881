from libc.stdint cimport int64_t

# `records.extras` describes the last four fields.
cdef struct Reading:
    int64_t ts
    double value  # NaN is no value, and infinity is no light.
    int mark
    double max_db, rx_dbm
    int64_t published_at  # This is 0 for a reading from a file.
