"""The answers to Prometheus queries, from its HTTP API or from promtool, and VictoriaMetrics' export."""

from collections.abc import Iterable, Iterator
from typing import Any

from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.json_records import items
from npfocus_worker.archives.formats.records import Record, Records
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal

# Other warnings do not prove that anything was left out.
_TRUNCATED = "results truncated due to limit"


def response_records(text: TextFile, journal: Journal) -> Records:
    """A long period takes several queries, whose replies may follow each other or stand in an array."""
    reply = "item." if next(filter(bytes.strip, text.chunks())).lstrip().startswith(b"[") else ""
    empty = True
    for record in _samples(text, items(text, f"{reply}data.result.item")):
        empty = False
        yield record
    # A gateway in front of Prometheus has a message where Prometheus has an error.
    errors = [*items(text, f"{reply}error"), *items(text, f"{reply}message")]
    errors = errors or [status for status in items(text, f"{reply}status") if status != "success"]
    if errors and empty:
        raise NpfocusError(f"{text.file} is an error from Prometheus: {errors[0]!s:.200}. Correct the query.")
    if errors:
        raise NpfocusError(
            f"{text.file} lacks the readings of failed queries: {len(errors):,}. Prometheus said: "
            f"{errors[0]!s:.200}. Repeat those queries, with a shorter range if they timed out, and put "
            "their replies in place of the errors."
        )
    if any(items(text, f"{reply}isPartial")):
        raise NpfocusError(
            f"{text.file} is marked as a partial reply, so it lacks lines or readings. Repeat the query."
        )
    warnings = list(dict.fromkeys(map(str, items(text, f"{reply}warnings.item"))))
    if _TRUNCATED in warnings:
        raise NpfocusError(
            f"{text.file} lacks lines. Prometheus warned: {_TRUNCATED}. Repeat the query without its limit."
        )
    if warnings:
        said = "; ".join(warning[:200] for warning in warnings[:5]) + ("; and more" if warnings[5:] else "")
        journal.warn(f"{text.file} may be incomplete. Prometheus warned: {said}.", about=said)


def promtool_records(text: TextFile, journal: Journal) -> Records:
    return _samples(text, items(text, "item"))


def export_records(text: TextFile, journal: Journal) -> Records:
    return _samples(text, items(text, ""))


def _samples(text: TextFile, results: Iterator[Any]) -> Records:
    for series in results:
        try:
            labels = {name: str(value) for name, value in series["metric"].items()}
            tags = list(labels)
            for time, value in _times_and_values(series):
                yield Record(labels | {"_time": str(time), "_value": str(value)}, tags)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise NpfocusError(
                f"{text.file} has a Prometheus result that is not a series of numbers. "
                "Save a range query of a gauge."
            ) from None


def _times_and_values(series: Any) -> Iterable[Any]:
    """VictoriaMetrics exports two lists. A range query gives a list of pairs, and an instant query one."""
    if "timestamps" in series:
        return zip(series["timestamps"], series["values"], strict=True)
    return list(series["values"]) if "values" in series else [series["value"]]
