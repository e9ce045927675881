"""Decode a record of Telegraf's JSON or of gnmic's events. There is no I/O here."""

import codecs
import re
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec

from npfocus_worker.records.reading import MAX_TS, MIN_TS, UnusableRecord


class Metric(msgspec.Struct, gc=False):
    """A Telegraf metric, which has `fields`, or a gnmic event, which has `values` or `deletes`."""

    name: str | None = None
    timestamp: Any = None
    tags: dict[str, Any] | None = None
    fields: dict[str, Any] | None = None
    values: dict[str, Any] | None = None
    deletes: list[Any] | None = None

    @property
    def contents(self) -> dict[str, Any]:
        return self.fields or self.values or {}


class _Document(Metric, gc=False):
    """A metric, or a batch of them."""

    metrics: list[Metric] | None = None


_decode_document = msgspec.json.Decoder(_Document | list[Metric]).decode
_UNIX_TIME = re.compile(r"[0-9]{9,19}(\.[0-9]{1,9})?")
_UNITS = [(per_second, 10**11 * per_second) for per_second in (1, 10**3, 10**6, 10**9)]
_NOT_JSON = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


def decode_json(record: bytes | None) -> object:
    """Raises UnusableRecord."""
    try:
        return msgspec.json.decode((record or b"").removeprefix(codecs.BOM_UTF8))
    except _NOT_JSON as error:
        remedy = "check Telegraf's data_format, or gnmic's format"
        if record and record[0] == 0:
            remedy = "it begins as a schema registry's records do, so try --schema-registry-url"
        raise UnusableRecord(f"not JSON in UTF-8 ({error}); {remedy}") from None


def items(document: object) -> list[object]:
    """The parts of a record that should each be a metric."""
    if isinstance(document, dict) and isinstance(document.get("metrics"), list):
        document = document["metrics"]
    return document if isinstance(document, list) else [document]


def to_metric(item: object) -> Metric:
    try:
        metric = msgspec.convert(item, Metric)
    except msgspec.ValidationError as error:
        raise UnusableRecord(f"not a Telegraf metric or a gnmic event: {error}") from None
    if all(part is None for part in (metric.tags, metric.fields, metric.values, metric.deletes)):
        raise UnusableRecord(
            "not a Telegraf metric or a gnmic event: it has no tags, fields or values; for records of any "
            "other shape, give --time-field"
        )
    return metric


def usual_metrics(record: bytes | None) -> list[Metric] | None:
    """The metrics of a sound record, in one typed decode. None says that it needs a closer look."""
    try:
        document = _decode_document(record or b"")
    except _NOT_JSON:
        return None
    metrics: list[Metric] = document if isinstance(document, list) else document.metrics or [document]
    for metric in metrics:
        if metric.tags is None:
            return None
    return metrics


def to_milliseconds(timestamp: object) -> int:
    """From RFC 3339, or from a Unix time, whose size tells its unit for any date between 1973 and 5138."""
    if type(timestamp) is int and 0 <= timestamp < 10**11:
        return timestamp * 1000
    if isinstance(timestamp, str) and _UNIX_TIME.fullmatch(timestamp):
        timestamp = Decimal(timestamp)
    if isinstance(timestamp, str | datetime):
        try:
            moment = datetime.fromisoformat(timestamp) if isinstance(timestamp, str) else timestamp
            if moment.tzinfo and MIN_TS <= (ts := round(moment.timestamp() * 1000)) <= MAX_TS:
                return ts
        except ValueError:
            pass
    elif isinstance(timestamp, int | float | Decimal) and not isinstance(timestamp, bool):
        for per_second, limit in _UNITS:
            if 0 <= timestamp < limit:
                return int(timestamp * 1000 // per_second)
    raise UnusableRecord(f"the timestamp {timestamp!r:.40} is neither a Unix time nor RFC 3339 with a zone")
