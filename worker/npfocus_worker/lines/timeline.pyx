"""When each of a line's readings was taken, in memory that grows with the logarithm of their number."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc

from npfocus_worker.lines.stored cimport require_time


cdef inline int64_t stride(int ring) noexcept:
    return <int64_t>16 << 2 * ring


@cython.final
cdef class Timeline:
    """Keeps the times of the last 64 readings, of every 16th of the last 256, every 64th of 1,024, and so on."""

    def __dealloc__(self):
        PyMem_Free(self.rings)

    cdef int append(self, int64_t ts) except -1:
        cdef int ring = 0
        if self.count == 0:
            self.first = ts
        self.latest[self.count % EXACT] = ts
        while self.count and self.count & (stride(ring) - 1) == 0:
            if ring == self.depth:
                self.deepen()
            self.rings[ring * RING + self.count // stride(ring) % RING] = ts
            ring += 1
        self.count += 1

    cdef int deepen(self) except -1:
        rings = <int64_t *>PyMem_Realloc(self.rings, (self.depth + 1) * RING * sizeof(int64_t))
        if not rings:
            raise MemoryError
        self.rings = rings
        self.depth += 1

    cdef Timeline tail(self):
        """A new timeline of the readings whose times are all kept."""
        cdef Timeline tail = Timeline()
        cdef int64_t i
        for i in range(max(self.count - EXACT, 0), self.count):
            tail.append(self.latest[i % EXACT])
        return tail

    cdef int find(self, int64_t ts) noexcept:
        """How many readings have come since one of the latest that had this time, or -1."""
        cdef int ago
        for ago in range(min(self.count, EXACT)):
            if self.latest[(self.count - 1 - ago) % EXACT] == ts:
                return ago
        return -1

    cdef tuple locate(self, int64_t index):
        """The time of a reading, and the most it can be out by if the line's clock ran forwards."""
        cdef int64_t last = self.count - 1, low, high
        cdef int ring = 0
        if last - index < EXACT:
            return self.latest[index % EXACT], 0
        while last // stride(ring) - index // stride(ring) >= RING:
            ring += 1
        low = index // stride(ring)
        start = self.rings[ring * RING + low % RING] if low else self.first
        high = min((low + 1) * stride(ring), last)
        end = self.latest[last % EXACT] if high == last else self.rings[ring * RING + (low + 1) % RING]
        low *= stride(ring)
        if index == low:
            return start, 0
        # In Python's integers, since the product can pass 2^63.
        ts = start + <object>(end - start) * (index - low) // (high - low)
        return ts, max(abs(ts - start), abs(end - ts))

    cdef int write(self, Writer out) except -1:
        cdef int ring = 0
        out.count(self.count)
        if self.count:
            out.signed_count(self.first)
        write_ring(out, self.latest, EXACT, 0, self.count, self.first)
        while stride(ring) < self.count:
            write_ring(out, self.rings + ring * RING, RING, 1, (self.count - 1) // stride(ring) + 1, self.first)
            ring += 1

    cdef int read(self, Reader source) except -1:
        self.count = source.count(2 ** 52)
        if self.count:
            self.first = source.signed_count()
            require_time(source, self.first)
        read_ring(source, self.latest, EXACT, 0, self.count, self.first)
        while stride(self.depth) < self.count:
            end = (self.count - 1) // stride(self.depth) + 1
            self.deepen()
            read_ring(source, self.rings + (self.depth - 1) * RING, RING, 1, end, self.first)


cdef int write_ring(Writer out, const int64_t *ring, int size, int64_t start, int64_t end, int64_t ts) except -1:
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
