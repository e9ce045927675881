"""What a reading says of the light, given the port's status and its received power. Light outranks words.

- A status is stale once light has returned under it, and stays so until the status changes. Many devices
  go on showing the cause of their last outage. A port that was shut down may well have light all along,
  but under any other status that makes it stale too.
- A collapse of the received power is a loss, even where the transmitted power would explain it or is
  missing. A cut shuts the far laser down, or leaves the far end out of reach.
- A leap to 0 dBm, or to its last digit, is a device's code for no light.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, fmin, isnan

from npfocus.monitor.watch cimport single
from npfocus_worker.lines.constants cimport COLLAPSE_DB, DIM_DB, OTHER_LEVEL_DB, START_UP_SECONDS
from npfocus_worker.lines.stored cimport read_time

from npfocus_worker.records import extras

cdef int NO_LIGHT = extras.NO_LIGHT, OFF = extras.OFF, UNPOWERED = extras.UNPOWERED


@cython.final
@cython.no_gc
cdef class Port:
    def __init__(self):
        self.last_value = NAN
        self.forget_levels()

    cdef bint is_empty(self, const Reading *reading) noexcept:
        """Whether the reading says nothing of the line."""
        if reading.mark and not (self.is_stale and reading.mark == self.status):
            return False
        cdef bint is_only_status = reading.mark == NO_LIGHT and reading.value == INFINITY
        return is_only_status or isnan(reading.value) and not self.has_collapsed(reading)

    cdef bint has_collapsed(self, const Reading *reading) noexcept:
        """Whether the received power has collapsed, and the attenuation does not show it."""
        cdef double fall = self.received - reading.rx_dbm
        return fall >= COLLAPSE_DB and not reading.value >= self.span_loss + fall / 2

    cdef double take(self, const Reading *reading, double dark_level) noexcept:
        """Take a reading that is not empty, and return its attenuation, which counts unless `is_off`."""
        cdef double value = reading.value
        if not isnan(reading.rx_dbm):
            value = self.take_received(reading, dark_level)
        elif self.is_code(value, reading.mark) and dark_level < INFINITY:
            value = INFINITY
        if reading.mark or self.status:
            self.take_status(reading.mark, value, dark_level)
        if value < dark_level and not self.is_off():
            self.last_light = single(value)
            self.least = min(self.least, self.last_light)
        return INFINITY if isnan(value) else value

    cdef double take_received(self, const Reading *reading, double dark_level) noexcept:
        cdef double floor = DIM_DB - dark_level, transmitted = reading.rx_dbm + reading.value
        cdef double most_transmitted = self.received + self.span_loss + COLLAPSE_DB / 5
        if max(reading.rx_dbm, transmitted) <= floor and not isnan(transmitted):
            return INFINITY
        if is_near_zero(reading.rx_dbm) and self.received <= -OTHER_LEVEL_DB:
            return INFINITY
        if self.has_collapsed(reading):
            return self.span_loss + self.received - reading.rx_dbm
        if reading.value < dark_level:
            # A rise of the transmitted power is believed only bit by bit. Otherwise, the end of one wrong
            # sample would be a collapse.
            self.received = single(fmin(reading.rx_dbm, most_transmitted - reading.value))
            self.span_loss = single(reading.value)
        return reading.value

    cdef bint is_code(self, double value, int mark) noexcept:
        """A line that has been near 0 dBm may well read it. Under a status, any great leap is a code."""
        if is_near_zero(value):
            return self.least >= OTHER_LEVEL_DB and (mark or self.least < INFINITY)
        return mark and not self.is_stale and value + COLLAPSE_DB <= self.least < INFINITY

    cdef void take_status(self, int mark, double value, double dark_level) noexcept:
        cdef float shown = single(value) if value < dark_level else INFINITY
        cdef bint is_lit = value < dark_level - DIM_DB
        if mark != self.status:
            self.status, self.is_stale, self.worst = mark, False, shown
        elif is_lit and shown <= self.worst - OTHER_LEVEL_DB:
            self.is_stale = True
        elif is_lit and mark != OFF and shown != self.last_value:
            # Light has gone on under the status. A device that holds its last value, or a floor, has none.
            self.is_stale |= not shown >= self.last_light + OTHER_LEVEL_DB
        self.worst, self.last_value = max(self.worst, shown), shown

    cdef bint is_off(self) noexcept:
        return self.status in (OFF, UNPOWERED) and not self.is_stale

    cdef void switch_off(self) noexcept:
        self.power = SWITCHED_OFF

    cdef bint is_starting(self, int64_t ts, double value, double dark_level) noexcept:
        """Take a reading of a port that has been off, and say whether it is only waiting for light."""
        if self.power == SWITCHED_OFF:
            self.power, self.on_since = STARTING, ts
        if value < dark_level - DIM_DB or not 0 <= ts - self.on_since <= 1000 * START_UP_SECONDS:
            self.power = ON
        return self.power == STARTING

    cdef void forget_levels(self) noexcept:
        self.least, self.last_light, self.received, self.span_loss = INFINITY, NAN, NAN, NAN

    cdef int write(self, Writer out) except -1:
        for count in (<int>self.power, self.status, self.is_stale):
            out.count(count)
        cdef float[6] levels = [
            self.worst, self.last_value, self.last_light, self.least, self.received, self.span_loss
        ]
        out.singles(levels, 6)
        if self.power == STARTING:
            out.signed_count(self.on_since)

    cdef int read(self, Reader source) except -1:
        self.power, self.status = <Power>source.count(STARTING), source.count(UNPOWERED)
        self.is_stale = source.count(1)
        cdef float[6] levels
        source.singles(levels, 6)
        self.worst, self.last_value, self.last_light, self.least, self.received, self.span_loss = levels
        if self.power == STARTING:
            self.on_since = read_time(source, 0)


cdef inline bint is_near_zero(double value) noexcept:
    """Whether it is 0, or 1 in the last digit of a receiver that reports tenths or anything finer."""
    return fabs(value) <= 0.1 and (fabs(value) <= 0.01 or fabs(value) == 0.1)
