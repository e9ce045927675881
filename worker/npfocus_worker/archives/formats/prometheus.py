"""The answer to a Prometheus query, from its HTTP API or from promtool."""

from collections.abc import Iterator
from typing import Any

from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.json_records import items
from npfocus_worker.archives.formats.records import Record, Records
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal


def response_records(text: TextFile, journal: Journal) -> Records:
    empty = True
    for record in _samples(text, items(text, "data.result.item")):
        empty = False
        yield record
    for error in items(text, "error") if empty else ():
        raise NpfocusError(f"{text.file} is an error from Prometheus: {error!s:.200}. Correct the query.")


def promtool_records(text: TextFile, journal: Journal) -> Records:
    return _samples(text, items(text, "item"))


def _samples(text: TextFile, results: Iterator[Any]) -> Records:
    """A range query gives each series a list of `values`, and an instant query gives it one `value`."""
    for series in results:
        try:
            labels = {name: str(value) for name, value in series["metric"].items()}
            tags = list(labels)
            for time, value in series["values"] if "values" in series else [series["value"]]:
                yield Record(labels | {"_time": str(time), "_value": str(value)}, tags)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise NpfocusError(
                f"{text.file} has a Prometheus result that is not a series of numbers. "
                "Save a range query of a gauge."
            ) from None
