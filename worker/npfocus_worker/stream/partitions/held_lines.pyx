"""The part of a partition that runs for every reading or for every line, and is therefore compiled."""

cimport cython
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

from npfocus_worker.lines.arrivals cimport Arrivals
from npfocus_worker.lines.feed cimport Feed

from collections import Counter

from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.extras import IN_SECONDS, extras_of
from npfocus_worker.records.reading import MIN_TS, TimeInSeconds, UnusableRecord
from npfocus_worker.stream import metrics
from npfocus_worker.stream.checkpoints.formats import Fingerprint

cdef object NONE = NAN
cdef int64_t SILENT_MS = 3_600_000
# A line's polling interval can shrink, so it is looked at this often even if no value is due.
cdef int64_t RECHECK_MS = 300_000


@cython.final
@cython.no_gc
cdef class HeldLine:
    cdef readonly bytes key
    cdef readonly Feed line
    cdef public int64_t heard_at, stored_to
    cdef public object clock
    cdef public bint known
    cdef int64_t check_at, check_published_at  # It cannot be silent until other lines have reached either.

    def __init__(self, bytes key, Feed line not None, heard_at, stored_to, clock, known=False):
        self.key, self.line, self.heard_at, self.stored_to, self.clock = key, line, heard_at, stored_to, clock
        self.known, self.check_at = known, MIN_TS

    def look_again_at(self, silence, int64_t read_to, int64_t published_to):
        self.wait(silence.due, silence.starting_at(silence.heard_at).due, read_to, published_to)

    cdef void wait(self, int64_t due, int64_t due_published, int64_t read_to, int64_t published_to) noexcept:
        self.check_at = min(due, read_to + RECHECK_MS)
        self.check_published_at = min(due_published, published_to + RECHECK_MS)

    cpdef int64_t silent_at(self) noexcept:
        cdef Arrivals arrivals = self.line.arrivals
        cdef int64_t overdue = <int64_t>arrivals.longest_wait() if arrivals.knows_interval() else 0
        return self.heard_at + max(SILENT_MS, overdue)

    cpdef state(self, int64_t elapsed):
        state = self.line.state
        return "silent" if elapsed > self.silent_at() and state != "off" else state


class HeldLines:
    """held_lines.pyi lists what a subclass must give."""

    def apply(self, records, end, new_lines_allowed):
        cdef int64_t start = self.next_offset, position = self.position, overlap_end = self._overlap_end
        cdef int64_t next_tick = self.clock.next_tick, elapsed = self.clock.elapsed
        cdef int64_t offset = -1, ts, published_at, taken_before, last_time = MIN_TS - 1, last_second = 0
        cdef int64_t readings = 0, missing = 0, misrouted = 0, refused = 0
        cdef bint is_refused
        cdef dict unstored = self._unstored
        cdef set misrouted_keys = self.placement.misrouted_keys
        cdef list taken = [], published = [], with_gaps = []
        cdef HeldLine entry
        max_lines, record = len(self.lines) + new_lines_allowed, None
        self.turns.latest_ts = next_tick
        for record in records:
            offset = record.offset
            if offset < start:
                continue
            key, published_at, entry, is_refused = record.key or b"", record.timestamp, None, False
            try:
                reading = decode_reading(key, record.value)
                if reading.command:
                    if offset >= position:
                        with_gaps += self._obey(key, reading, record, max_lines)
                    continue
                stamp, value = reading.ts, reading.attenuation_db
                ts = stamp
                if ts >= next_tick:
                    self._advance_clock(ts, published_at, replayed=offset < position)
                    next_tick, elapsed = self.clock.next_tick, self.clock.elapsed
                    self.turns.latest_ts = next_tick
                if (entry := unstored.get(key)) is None:
                    entry = self._first_unstored(key, offset, max_lines)
            except UnusableRecord as error:
                if offset >= position:
                    self.outbox.dead_letter(str(error), record)
                    refused += 1
                if isinstance(error, TimeInSeconds) and (key in self.lines or len(self.lines) < max_lines):
                    entry = unstored.get(key) or self._first_unstored(key, offset, max_lines)
                    ts, is_refused = error.ts, True
            if entry is None or offset < overlap_end and has_had(entry.line, ts):
                continue
            entry.heard_at, taken_before = elapsed, entry.line.readings
            if is_refused:
                outputs = entry.line.update(ts, NAN, IN_SECONDS, NAN, NAN, published_at)
                with_gaps += self._take_outputs(key, outputs)
                continue
            if reading.off or reading.no_light or reading.max_db is not None or reading.rx_dbm is not None:
                self._check_limit(entry.line, reading)
                outputs = entry.line.update(ts, value, *extras_of(reading), published_at)
            else:
                outputs = entry.line.update(stamp, value, 0, NONE, NONE, published_at)
            if outputs:
                with_gaps += self._take_outputs(key, outputs)
            if entry.line.readings != taken_before:
                if entry.line.last_ts != last_time or published_at // 1000 != last_second:
                    last_time, last_second = entry.line.last_ts, published_at // 1000
                    taken.append(last_time)
                    published.append(published_at)
            if not entry.known:
                self._take_unknown(key, entry, value)
            if offset >= position:
                readings += 1
                missing += isnan(value) and not reading.off
                misrouted += len(misrouted_keys) and key in misrouted_keys
        if offset >= position:
            self._last_record = Fingerprint.of(offset, record.key, record.value)
        self.next_offset, self.position = end, max(end, self.position)
        self.records_taken += readings + refused
        metrics.count_readings(readings, missing, misrouted)
        return (taken, published), with_gaps

    def states(self):
        cdef int64_t elapsed = self.clock.elapsed
        cdef dict lines = self.lines
        cdef HeldLine entry
        return Counter([entry.state(elapsed) for entry in lines.values()])

    def may_be_silent(self, int64_t read_to, int64_t published_to):
        cdef dict lines = self.lines
        cdef HeldLine entry
        cdef Arrivals arrivals
        cdef int64_t due, due_published, wait
        cdef list found = []
        for key, entry in lines.items():
            if entry.check_at > read_to and entry.check_published_at > published_to:
                continue
            arrivals = entry.line.arrivals
            wait = <int64_t>arrivals.longest_wait()
            # This is the earliest that `TopicActivity.correct_for_clock` could make the next value due.
            due = min(arrivals.value_at, arrivals.heard_at or arrivals.value_at) + wait
            due_published = (arrivals.heard_at or published_to) + wait
            if due > read_to and due_published > published_to and arrivals.knows_interval():
                entry.wait(due, due_published, read_to, published_to)
            elif silence := entry.line.silence:
                found.append((key, silence))
        return found


cdef inline bint has_had(Feed line, int64_t ts) noexcept:
    """Where offsets cannot say whether a line has had a reading, the reading's time does."""
    return ts <= line.last_ts and line.readings + line.missing > 0
