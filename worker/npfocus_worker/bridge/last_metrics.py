"""What the bridge remembers, until it stops, of the last metric that gave each line a value."""

import functools
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from npfocus_worker.bridge import metrics
from npfocus_worker.bridge.records import Metric

log = logging.getLogger(__name__)

MAX_LINES = 500_000
WARNING_INTERVAL_SECONDS = 600.0
_encode_tags = msgspec.json.Encoder().encode


@dataclass(frozen=True, slots=True)
class _Shape:
    """A metric's name, and the names of its fields."""

    name: str | None
    fields: frozenset[str]


# Many lines have the same shape, and the cache lets them share one object.
_shape = functools.lru_cache(maxsize=1024)(_Shape)


class _Line(msgspec.Struct, gc=False):
    ts: int
    shape: _Shape
    tags: bytes
    """As JSON, which takes a fraction of a dictionary's memory."""
    changed: bool
    """Whether the name or the tags differed from those of the metric before."""


class LastMetrics:
    def __init__(self) -> None:
        self._lines: dict[str, _Line] = {}
        self.names: set[str | None] = set()
        """Those of the metrics that have given a value."""
        self._warn_at: dict[str, float] = {}

    def update(self, line_id: str, ts: int, metric: Metric) -> None:
        """Remember a metric that has the value, and warn if the line's last one had other tags."""
        tags, contents = _encode_tags(metric.tags), metric.fields or metric.values or {}
        last = self._lines.get(line_id)
        if (
            last
            and last.tags == tags
            and (shape := last.shape).name == metric.name
            and contents.keys() == shape.fields
        ):
            last.ts, last.changed = ts, False
            return
        line = _Line(ts, _shape(metric.name, frozenset(contents)), tags, False)
        if len(self.names) < MAX_LINES:
            self.names.add(metric.name)
        if last:
            # The same tags may come in another order.
            has_other_tags = tags != last.tags and msgspec.json.decode(tags) != msgspec.json.decode(last.tags)
            line.changed = has_other_tags or metric.name != last.shape.name
            if line.changed:
                self._warn_of_change(line_id, last, metric)
            # One change may be a port's new description. Two in a row suggest that two signals alternate.
            if line.changed and last.changed:
                metrics.MIXED_READINGS.inc()
        elif len(self._lines) >= MAX_LINES:
            if self._warning_is_due("full"):
                log.warning("only the first %d lines are checked for absent fields and mixed tags", MAX_LINES)
            return
        self._lines[line_id] = line

    def expected_value_in(self, line_id: str, ts: int, metric: Metric) -> bool:
        """Whether a metric without the value is of the kind that has carried this line's value.

        gnmic sends each leaf as an event of its own, with the same name and tags, and Telegraf may split a
        port's fields too. So the metric must share a field with the last one that had the value, or be a
        Telegraf metric that has lost its only field.
        """
        line = self._lines.get(line_id)
        if line is None or line.ts == ts or line.shape.name != metric.name:
            return False
        return metric.fields == {} or not line.shape.fields.isdisjoint(metric.contents)

    def has_value_at(self, line_id: str, ts: int) -> bool:
        return line_id in self._lines and self._lines[line_id].ts == ts

    def with_tags(self, prefix: str, tags: Mapping[str, Any]) -> Iterator[str]:
        """The ids that begin with `prefix`, of the lines that have all these tags."""
        for line_id, line in self._lines.items():
            if line_id.startswith(prefix) and tags.items() <= msgspec.json.decode(line.tags).items():
                yield line_id

    def __contains__(self, line_id: str) -> bool:
        return line_id in self._lines

    def _warn_of_change(self, line_id: str, last: _Line, metric: Metric) -> None:
        if metric.name != last.shape.name:
            if self._warning_is_due("name"):
                log.warning(
                    "one line id comes from metrics named %.100r and %.100r. Choose one with --measurement.",
                    *(last.shape.name, metric.name),
                    extra={"line_id": line_id},
                )
            return
        before, after = msgspec.json.decode(last.tags), metric.tags or {}
        differing = [name for name in sorted(before | after) if before.get(name) != after.get(name)]
        if differing and self._warning_is_due(names := ",".join(differing)):
            log.warning(
                "one line id has arrived with different tags: %.300s, and then %.300s. If these are separate "
                "signals, such as the lanes of one port, add %.200s to --line-tags, because their mixed "
                "readings raise false alerts.",
                *({name: tags.get(name) for name in differing} for tags in (before, after)),
                names,
                extra={"line_id": line_id},
            )

    def _warning_is_due(self, subject: str) -> bool:
        now = time.monotonic()
        if now < self._warn_at.get(subject, now):
            return False
        self._warn_at = {other: due for other, due in self._warn_at.items() if due > now}
        self._warn_at[subject] = now + WARNING_INTERVAL_SECONDS
        return True
