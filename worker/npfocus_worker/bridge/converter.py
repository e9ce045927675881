"""Turn a collector's records, in time order, into readings."""

import contextlib
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile

from npfocus_worker.bridge import metrics
from npfocus_worker.bridge.companions import Companions
from npfocus_worker.bridge.flat import FlatShape
from npfocus_worker.bridge.last_metrics import LastMetrics
from npfocus_worker.bridge.ports import Ports
from npfocus_worker.bridge.records import (
    Metric,
    decode_json,
    items,
    to_metric,
    to_milliseconds,
    usual_metrics,
)
from npfocus_worker.bridge.sign import SignCheck
from npfocus_worker.records.reading import MAX_LINE_ID_BYTES, Reading, UnusableRecord
from npfocus_worker.values.port_state import PortState
from npfocus_worker.values.rules import OUT_OF_RANGE_ADVICE, UnreadableValue, Value, ValueRules, lane_id

log = logging.getLogger(__name__)

# The meanings of this many texts and whole numbers are remembered, since a device sends the same ones often.
KNOWN_VALUES = 16_384

Parsed = Sequence[Metric | str]
"""The metrics of a record. A part that is not a metric is replaced by the reason why."""


class Converter:
    def __init__(
        self,
        line_tags: tuple[str, ...],
        value_field: str,
        rules: ValueRules,
        measurement: str | None = None,
        time_field: str | None = None,
        decode: Callable[[bytes | None], object] = decode_json,
        companions: Companions | None = None,
        sign: SignCheck | None = None,
    ) -> None:
        """With `time_field` the records are flat objects, and `measurement` may be MEMBER=NAME."""
        self._line_tags = line_tags
        self._value_field = value_field
        self._value_path = _path_elements(value_field)
        self._rules, self._read_known = rules, lru_cache(KNOWN_VALUES, typed=True)(rules.read)
        self._measurement = measurement
        self._decode, self._companions = decode, companions
        self._to_metric = to_metric
        if time_field:
            name_field = "name" if measurement else None
            if measurement and "=" in measurement:
                name_field, _, self._measurement = measurement.partition("=")
            self._to_metric = FlatShape(line_tags, value_field, time_field, name_field).to_metric
        self._is_collectors_json = decode is decode_json and not time_field
        self._last_metrics = LastMetrics()
        self.ports = Ports()
        self.sign = sign
        self._has_matched = False

    def parse(self, record: bytes | None) -> Parsed:
        """This remembers nothing, so records may be parsed in any order."""
        if self._is_collectors_json and (found := usual_metrics(record)) is not None:
            return found
        try:
            return list(map(self._parse_part, items(self._decode(record))))
        except UnusableRecord as error:
            return [str(error)]

    def convert(self, parsed: Parsed, readings: list[Reading]) -> str | None:
        """Add a record's readings to the list, and return the problem of its first unusable part."""
        problem = None
        for metric in parsed:
            if isinstance(metric, str):
                problem = problem or metric
            elif self._measurement is None or self._measurement == metric.name:
                try:
                    readings += self._readings(metric)
                except UnusableRecord as error:
                    problem = problem or str(error)
        if not (self._has_matched or problem):
            fields = {name for metric in parsed if isinstance(metric, Metric) for name in metric.contents}
            if offered := sorted(fields)[:10]:
                log.warning(
                    "no metric so far matches --value-field and --measurement; the last had %s", offered
                )
        return problem

    def _parse_part(self, item: object) -> Metric | str:
        try:
            return self._to_metric(item)
        except UnusableRecord as error:
            return str(error)

    def _readings(self, metric: Metric) -> list[Reading]:
        has_value = self._value_field in (metric.fields or metric.values or ())
        if not has_value:
            if metric.deletes:
                return self._deleted(metric, metric.deletes)
            # The topic may carry any other metric, such as a collector's CPU load.
            if self._companions is None and metric.name not in self._last_metrics.names:
                return []
        try:
            line_id, ts = self._line_id(metric), to_milliseconds(metric.timestamp)
        except UnusableRecord:
            if has_value:
                raise
            return []
        if self._companions is None:
            return self._values(line_id, ts, metric) if has_value else self._absent(line_id, ts, metric)

        port = self._companions.take(self.ports, line_id, ts, metric, has_value)
        if port.state == PortState.OTHER or port.state_at != ts:
            readings = self._values(line_id, ts, metric) if has_value else self._absent(line_id, ts, metric)
        else:
            readings = self._while_down(line_id, ts, metric)
        for reading in readings:
            self._companions.complete(reading, port)
        return readings

    def _while_down(self, line_id: str, ts: int, metric: Metric) -> list[Reading]:
        """A status that says off or no light is a reading by itself, with or without a usable value."""
        if self._value_field in metric.contents:
            with contextlib.suppress(UnusableRecord):
                return self._values(line_id, ts, metric)
        return [Reading(each, ts, math.nan) for each in self._all_lanes(line_id)]

    def _absent(self, line_id: str, ts: int, metric: Metric) -> list[Reading]:
        if not self._last_metrics.expected_value_in(line_id, ts, metric):
            return []
        readings = [Reading(each, ts, math.nan) for each in self._all_lanes(line_id)]
        metrics.NO_FIELD.inc(len(readings))
        return readings

    def _values(self, line_id: str, ts: int, metric: Metric) -> list[Reading]:
        raw = (metric.fields or metric.values or {})[self._value_field]
        if raw is True and metric.values:  # gnmic writes this for a JSON null.
            raw = None
        try:
            value = self._read_known(raw) if type(raw) in (str, int) else self._rules.read(raw)
        except UnreadableValue as error:
            readings = self._of_lanes(line_id, ts, raw, error)
        else:
            readings = self._of_port(line_id, ts, raw, value)
        self._has_matched = True
        self._last_metrics.update(line_id, ts, metric)
        return readings

    def _of_port(self, line_id: str, ts: int, raw: object, value: Value) -> list[Reading]:
        if not value.attenuation_db < self._rules.dark_level:
            # One word for no light or no value stands for every lane.
            return [self._counted(each, ts, raw, value) for each in self._all_lanes(line_id)]
        if (port := self.ports.by_id.get(line_id)) and port.lanes:
            self.ports.change(line_id).lanes = 0
        if self.sign:
            self.sign.take(value.attenuation_db)
        return [Reading(line_id, ts, value.attenuation_db)]

    def _of_lanes(self, line_id: str, ts: int, raw: object, error: UnreadableValue) -> list[Reading]:
        """`error` says why `raw` is not one value."""
        try:
            values = list(map(self._rules.read, self._rules.lanes(raw) or ()))
        except UnreadableValue as lanes_error:
            values, error = [], lanes_error
        if not values:
            raise UnusableRecord(f"the value {raw!r:.40} (--value-field) {error}") from None
        if len(values) == 1:
            return self._of_port(line_id, ts, raw, values[0])
        if len(lane_id(line_id, len(values)).encode()) > MAX_LINE_ID_BYTES:
            raise UnusableRecord(f"the line id, with its lane, is longer than {MAX_LINE_ID_BYTES} bytes")
        self.ports.change(line_id).lanes = len(values)
        return [self._counted(lane_id(line_id, lane), ts, raw, value) for lane, value in enumerate(values, 1)]

    def _counted(self, line_id: str, ts: int, raw: object, value: Value) -> Reading:
        if value.out_of_range:
            metrics.OUT_OF_RANGE.inc()
            log.warning(
                "no optical receiver reports %.40r, so it is a missing reading. %s",
                *(raw, OUT_OF_RANGE_ADVICE),
                extra={"line_id": line_id},
            )
        elif math.isnan(value.attenuation_db):
            metrics.NO_VALUE.inc()
        elif self.sign:
            self.sign.take(value.attenuation_db)
        return Reading(line_id, ts, value.attenuation_db)

    def _all_lanes(self, line_id: str) -> list[str]:
        lanes = port.lanes if (port := self.ports.by_id.get(line_id)) else 0
        return [lane_id(line_id, lane + 1) for lane in range(lanes)] or [line_id]

    def _deleted(self, metric: Metric, deletes: list[object]) -> list[Reading]:
        """A missing reading for each line whose value is at or below a path that gnmic says was deleted."""
        paths = [_path_elements(path) for path in deletes if isinstance(path, str)]
        if not any(path == self._value_path[: len(path)] for path in paths):
            return []
        ts = to_milliseconds(metric.timestamp)
        # A notification that both deletes and updates a path has replaced its value.
        line_ids = self._deleted_lines(metric, self._value_path in paths)
        readings = [
            Reading(lane, ts, math.nan)
            for each in line_ids
            if not self._last_metrics.has_value_at(each, ts)
            for lane in self._all_lanes(each)
        ]
        metrics.DELETED.inc(len(readings))
        return readings

    def _deleted_lines(self, metric: Metric, value_itself: bool) -> Iterator[str]:
        tags = {name: metric.tags[name] for name in self._line_tags if metric.tags and name in metric.tags}
        if tags.keys() == set(self._line_tags):
            # A deleted interface may be a VLAN or a loopback, which is not a line.
            if (line_id := self._line_id(metric)) in self._last_metrics or value_itself:
                yield line_id
        elif tags:
            # A deleted transceiver has no tag for the lane, and takes all its lanes with it.
            prefix = "".join(f"{tags[name]}/" for name in takewhile(tags.__contains__, self._line_tags))
            yield from self._last_metrics.with_tags(prefix, tags)

    def _line_id(self, metric: Metric) -> str:
        tags, parts = metric.tags or {}, []
        for name in self._line_tags:
            if type(part := tags.get(name)) is int:
                part = str(part)
            elif not (part and type(part) is str):
                raise UnusableRecord(f"no tag {name!r} (--line-tags) among {sorted(tags)!r:.200}")
            parts.append(part)
        line_id = "/".join(parts)
        if 4 * len(line_id) > MAX_LINE_ID_BYTES and len(line_id.encode()) > MAX_LINE_ID_BYTES:
            raise UnusableRecord(f"the line id is longer than {MAX_LINE_ID_BYTES} bytes")
        return line_id


def first_time(parsed: Parsed) -> int:
    """The time of a record's first metric in Unix milliseconds, or 0 if it cannot be read."""
    try:
        return 0 if not parsed or isinstance(parsed[0], str) else to_milliseconds(parsed[0].timestamp)
    except UnusableRecord:
        return 0


def _path_elements(path: str) -> list[str]:
    """A gNMI path without its origin and YANG module names, which a device gives only in some messages."""
    return [element for element in re.sub(r"[^/:\[]*:", "", path).split("/") if element]
