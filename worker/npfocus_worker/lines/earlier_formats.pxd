from npfocus._blob cimport Reader
from npfocus_worker.lines.condition cimport Condition
from npfocus_worker.lines.feed cimport Feed

cdef Condition read_condition_2(Reader source, Feed feed)
