"""When each of a line's readings was taken, in memory that grows with the logarithm of their number."""

cimport cython
from libc.stdint cimport INT32_MAX, INT32_MIN
from libc.stdlib cimport free, realloc

from npfocus_worker.lines.stored cimport require_time

# It stands for a step of more than 24 days, which 32 bits cannot hold.
cdef int32_t LONG = INT32_MIN


cdef inline int64_t stride(int ring) noexcept:
    return <int64_t>16 << 2 * ring


@cython.final
@cython.no_gc
cdef class Timeline:
    """Keeps the times of some of the readings.

    Those are the last 64 readings, every 16th of the last 256, every 64th of the last 1,024, and so on.
    """

    def __dealloc__(self):
        free(self.rings)

    cdef int append(self, int64_t ts) except -1:
        cdef int ring = 0
        if self.count == 0:
            self.first = self.last = ts
        self.keep_exact(self.count, ts)
        while self.count and self.count & (stride(ring) - 1) == 0:
            if ring == self.depth:
                self.deepen()
            self.rings[ring * RING + self.count // stride(ring) % RING] = ts
            ring += 1
        self.count += 1

    cdef int keep_exact(self, int64_t index, int64_t ts) except -1:
        cdef int64_t step = ts - self.last
        if not LONG < step <= INT32_MAX:
            self.long_steps = (self.long_steps or {}) | {index % EXACT: step}
            step = LONG
        self.steps[index % EXACT], self.last = step, ts

    cdef int exact(self, int64_t *times, int64_t start) except -1:
        """Fill in the times of the readings from `start` on, each at its index modulo EXACT."""
        cdef int64_t i, ts = self.last
        for i in range(self.count - 1, max(start, self.count - EXACT, 0) - 1, -1):
            times[i % EXACT] = ts
            if self.steps[i % EXACT] == LONG:
                ts -= <int64_t>self.long_steps[i % EXACT]
            else:
                ts -= self.steps[i % EXACT]

    cdef int deepen(self) except -1:
        rings = <int64_t *>realloc(self.rings, (self.depth + 1) * RING * sizeof(int64_t))
        if not rings:
            raise MemoryError
        self.rings = rings
        self.depth += 1

    cdef Timeline tail(self):
        """A new timeline of the readings whose times are all kept."""
        cdef Timeline tail = Timeline()
        cdef int64_t i
        cdef int64_t times[EXACT]
        self.exact(times, 0)
        for i in range(max(self.count - EXACT, 0), self.count):
            tail.append(times[i % EXACT])
        return tail

    cdef int find(self, int64_t ts) except -2:
        """How many readings have come since one of the latest that had this time, or -1."""
        cdef int ago
        cdef int64_t times[EXACT]
        self.exact(times, 0)
        for ago in range(min(self.count, EXACT)):
            if times[(self.count - 1 - ago) % EXACT] == ts:
                return ago
        return -1

    cdef tuple locate(self, int64_t index):
        """The time of a reading, and the most it can be out by if the line's clock ran forwards."""
        cdef int64_t last = self.count - 1, low, high
        cdef int64_t times[EXACT]
        cdef int ring = 0
        if last - index < EXACT:
            self.exact(times, index)
            return times[index % EXACT], 0
        while last // stride(ring) - index // stride(ring) >= RING:
            ring += 1
        low = index // stride(ring)
        start = self.rings[ring * RING + low % RING] if low else self.first
        high = min((low + 1) * stride(ring), last)
        end = self.last if high == last else self.rings[ring * RING + (low + 1) % RING]
        low *= stride(ring)
        if index == low:
            return start, 0
        # In Python's integers, since the product can pass 2^63.
        ts = start + <object>(end - start) * (index - low) // (high - low)
        return ts, max(abs(ts - start), abs(end - ts))

    cdef int write(self, Writer out) except -1:
        cdef int ring = 0
        cdef int64_t end
        cdef int64_t times[EXACT]
        self.exact(times, 0)
        out.count(self.count)
        if self.count:
            out.signed_count(self.first)
        write_ring(out, times, EXACT, 0, self.count, self.first)
        while stride(ring) < self.count:
            end = (self.count - 1) // stride(ring) + 1
            write_ring(out, self.rings + ring * RING, RING, 1, end, self.first)
            ring += 1

    cdef int read(self, Reader source) except -1:
        cdef int64_t i
        cdef int64_t times[EXACT]
        self.count = source.count(2 ** 52)
        if self.count:
            self.first = source.signed_count()
            require_time(source, self.first)
        read_ring(source, times, EXACT, 0, self.count, self.first)
        if self.count:
            self.last = times[max(self.count - EXACT, 0) % EXACT]
        for i in range(max(self.count - EXACT, 0), self.count):
            self.keep_exact(i, times[i % EXACT])
        while stride(self.depth) < self.count:
            end = (self.count - 1) // stride(self.depth) + 1
            self.deepen()
            read_ring(source, self.rings + (self.depth - 1) * RING, RING, 1, end, self.first)


cdef int write_ring(
    Writer out, const int64_t *ring, int size, int64_t start, int64_t end, int64_t ts
) except -1:
    """Second differences: a byte each when polling is regular."""
    cdef int64_t i, step = 0
    for i in range(max(start, end - size), end):
        out.signed_count(ring[i & (size - 1)] - ts - step)
        step = ring[i & (size - 1)] - ts
        ts += step


cdef int read_ring(Reader source, int64_t *ring, int size, int64_t start, int64_t end, int64_t ts) except -1:
    cdef int64_t i, step = 0
    for i in range(max(start, end - size), end):
        step += source.signed_count()
        ts += step
        require_time(source, ts)
        ring[i & (size - 1)] = ts
