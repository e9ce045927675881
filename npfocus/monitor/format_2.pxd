from npfocus._blob cimport Reader
from npfocus.monitor.adaptive cimport AdaptiveWatch

cdef AdaptiveWatch read_adaptive_2(Reader source, double interval)
