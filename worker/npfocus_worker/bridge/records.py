"""Decode a record of Telegraf's JSON or of gnmic's events. There is no I/O here."""

import codecs
import re
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec

from npfocus_worker.records.reading import MAX_TS, MIN_TS, UnusableRecord


class Metric(msgspec.Struct):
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


class _TimesOnly(msgspec.Struct):
    """A metric or a batch of metrics, of which only the times are decoded."""

    timestamp: Any = None
    metrics: "list[_TimesOnly] | None" = None


_decode_times = msgspec.json.Decoder(_TimesOnly | list[_TimesOnly]).decode
_UNIX_TIME = re.compile(r"[0-9]{9,19}(\.[0-9]{1,9})?")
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


def first_time(record: bytes | None) -> int:
    """The time of a record's first metric in Unix milliseconds, or 0 if it cannot be read."""
    try:
        document = _decode_times((record or b"").removeprefix(codecs.BOM_UTF8))
        metrics = document if isinstance(document, list) else document.metrics or [document]
        return to_milliseconds(metrics[0].timestamp) if metrics else 0
    except (*_NOT_JSON, UnusableRecord):
        return 0


def to_milliseconds(timestamp: object) -> int:
    """From RFC 3339, or from a Unix time, whose size tells its unit for any date between 1973 and 5138."""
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
        for per_second in (1, 10**3, 10**6, 10**9):
            if 0 <= timestamp < 10**11 * per_second:
                return int(timestamp * 1000 // per_second)
    raise UnusableRecord(f"the timestamp {timestamp!r:.40} is neither a Unix time nor RFC 3339 with a zone")
