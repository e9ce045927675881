"""The part of a partition that runs for every reading or for every line, and is therefore compiled."""

cimport cython
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

from npfocus_worker.lines.feed cimport Feed

from collections import Counter

from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.extras import extras_of
from npfocus_worker.records.reading import MIN_TS, UnusableRecord
from npfocus_worker.stream import metrics
from npfocus_worker.stream.silence.activity import ValueTimes
from npfocus_worker.stream.checkpoints.formats import Fingerprint

SILENT_MS = 3_600_000
# A line's polling interval can shrink, so it is looked at this often even if no value is due.
RECHECK_MS = 300_000


@cython.final
@cython.no_gc
cdef class HeldLine:
    cdef readonly bytes key
    cdef readonly Feed line
    cdef public int64_t heard_at, stored_to, published_at, check_at
    cdef public object clock
    cdef public bint known

    def __init__(self, bytes key, Feed line not None, heard_at, stored_to, clock, known=False, published_at=0):
        self.key, self.line, self.heard_at, self.stored_to, self.clock = key, line, heard_at, stored_to, clock
        self.known, self.published_at, self.check_at = known, published_at, MIN_TS

    cpdef state(self, int64_t elapsed):
        state = self.line.state
        return "silent" if elapsed - self.heard_at > <int64_t>SILENT_MS and state != "off" else state


class HeldLines:
    """held_lines.pyi lists what a subclass must give."""

    def apply(self, records, end, new_lines_allowed):
        cdef int64_t start = self.next_offset, position = self.position, overlap_end = self._overlap_end
        cdef int64_t next_tick = self.clock.next_tick, elapsed = self.clock.elapsed, offset = -1, ts, last_time = MIN_TS - 1
        cdef int64_t readings = 0, missing = 0, misrouted = 0, refused = 0
        cdef double value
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
            key, published_at = record.key or b"", record.timestamp
            try:
                reading = decode_reading(key, record.value)
                if reading.command:
                    if offset >= position:
                        with_gaps += self._obey(key, reading, record)
                    continue
                ts, value = reading.ts, reading.attenuation_db
                if ts >= next_tick:
                    self._advance_clock(ts, published_at, replayed=offset < position)
                    next_tick, elapsed = self.clock.next_tick, self.clock.elapsed
                    self.turns.latest_ts = next_tick
                if (entry := unstored.get(key)) is None:
                    entry = self._first_unstored(key, offset, ts, max_lines)
            except UnusableRecord as error:
                if offset >= position:
                    self.outbox.dead_letter(str(error), record)
                    refused += 1
                continue
            if entry is None or offset < overlap_end and has_had(entry.line, ts):
                continue
            if reading.off or reading.max_db is not None:
                self._check_limit(reading)
                value = NAN if reading.off else value
                outputs = entry.line.update(ts, value, *extras_of(reading))
            else:
                outputs = entry.line.update(reading.ts, reading.attenuation_db)
            if outputs:
                with_gaps += self._take_outputs(key, entry, outputs, published_at)
            entry.heard_at, entry.published_at = elapsed, published_at
            if ts != last_time and not isnan(value) and ts == entry.line.last_ts:
                last_time = ts
                taken.append(ts)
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
        return ValueTimes(taken, published), with_gaps

    def states(self):
        cdef int64_t elapsed = self.clock.elapsed
        cdef dict lines = self.lines
        cdef HeldLine entry
        return Counter([entry.state(elapsed) for entry in lines.values()])

    def may_be_silent(self, int64_t read_to):
        cdef dict lines = self.lines
        cdef HeldLine entry
        cdef int64_t due, recheck_at = read_to + RECHECK_MS
        cdef list found = []
        for key, entry in lines.items():
            if entry.check_at > read_to:
                continue
            # Release 0.1.0 did not store this time, so such a line's silence counts from now.
            entry.published_at = entry.published_at or read_to
            # This is the earliest that `RecentActivity.correct_for_clock` could make the next value due.
            due = min(entry.line.arrivals.value_at, entry.published_at) + <int64_t>entry.line.arrivals.longest_wait()
            if due > read_to and entry.line.arrivals.knows_interval():
                entry.check_at = min(due, recheck_at)
            elif silence := entry.line.silence:
                found.append((key, silence))
        return found


cdef inline bint has_had(Feed line, int64_t ts) noexcept:
    """Where offsets cannot say whether a line has had a reading, the reading's time does."""
    return ts <= line.last_ts and line.readings + line.missing > 0
