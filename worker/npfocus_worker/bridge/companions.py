"""Apply the fields that go with a value: the port's status, its limit, and the transmitted power.

A collector may send each field in a metric of its own, so each port's latest ones are remembered.
"""

import logging
import math
from typing import NamedTuple

from npfocus_worker.bridge.ports import Port, Ports
from npfocus_worker.bridge.records import Metric
from npfocus_worker.records.reading import Reading
from npfocus_worker.values.port_state import PortState, port_state
from npfocus_worker.values.rules import (
    IMPOSSIBLE_LIMIT,
    LEAST_ALARM_DB,
    UnreadableValue,
    ValueRules,
    is_possible_limit,
    span_limit,
    span_loss,
)

log = logging.getLogger(__name__)


class CompanionFields(NamedTuple):
    status: str | None = None
    limit: str | None = None
    tx: str | None = None


class Companions:
    def __init__(self, fields: CompanionFields, off_values: frozenset[str], rules: ValueRules) -> None:
        self._fields, self._off_values, self._rules = fields, off_values, rules
        self._names = [name for name in fields if name]
        self._warned: set[str] = set()

    def take(self, ports: Ports, line_id: str, ts: int, metric: Metric, has_value: bool) -> Port:
        """Remember what a metric says of a port, and return all that is known of the port."""
        status, limit, tx = self._fields
        members = (metric.tags or {}) | metric.contents
        is_known = line_id in ports.by_id or not members.keys().isdisjoint(self._names)
        port = ports.change(line_id) if is_known else Port()
        if status and status in members:
            # As a tag, a status that changes would look like a second signal with the same line id.
            (metric.tags or {}).pop(status, None)
            port.state = port_state(str(members[status]).removesuffix(".0")[:200], self._off_values)
            port.state_at, port.state_came_with_value, port.light_at = ts, has_value, None
        elif has_value and port.state_came_with_value:
            port.state = PortState.OTHER
        if limit and limit in members:
            port.limit = self._level(members[limit], "--limit-field", line_id)
            least = LEAST_ALARM_DB if self._rules.rx_power or self._rules.states_power else 0
            if not (math.isnan(port.limit) or is_possible_limit(port.limit, self._rules.dark_level, least)):
                self._warn_once("limit", f"{members[limit]!r:.40} {IMPOSSIBLE_LIMIT}", line_id)
                port.limit = math.nan
        if tx and tx in members:
            port.transmitted = self._level(members[tx], "--tx-field", line_id)
        return port

    def complete(self, reading: Reading, port: Port) -> None:
        """Give a reading what is known of its port."""
        dark_level, limit = self._rules.dark_level, port.limit
        if reading.attenuation_db < dark_level:
            port.light_at = reading.ts if port.light_at is None else port.light_at
            if reading.ts > port.light_at:
                # Some devices send a status only while the port is down, so lasting light ends it.
                # A status that is still being sent is left for the line to judge.
                port.state = PortState.OTHER
        reading.off = port.state.means_off or None
        reading.unpowered = port.state == PortState.UNPOWERED or None
        if port.state == PortState.NO_LIGHT and not reading.attenuation_db >= dark_level:
            reading.no_light = True
            if math.isnan(reading.attenuation_db):
                reading.attenuation_db = math.inf
        if self._fields.tx:
            if math.isfinite(reading.attenuation_db):
                reading.rx_dbm = 0.0 - reading.attenuation_db
            if math.isnan(port.transmitted) and reading.attenuation_db < dark_level:
                self._warn_once(
                    "tx", "a value has no --tx-field yet, so it is a missing reading.", reading.line_id
                )
            reading.attenuation_db = float(span_loss(reading.attenuation_db, port.transmitted, dark_level))
            limit = float(span_limit(limit, port.transmitted, dark_level))
        reading.max_db = None if math.isnan(limit) else limit

    def _level(self, raw: object, flag: str, line_id: str) -> float:
        try:
            return self._rules.read(raw).attenuation_db
        except UnreadableValue as error:
            self._warn_once(flag, f"{raw!r:.40} ({flag}) {error}, and is read as empty.", line_id)
            return math.nan

    def _warn_once(self, subject: str, text: str, line_id: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning("%s This is said only once.", text, extra={"line_id": line_id})
