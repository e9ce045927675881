"""The XML and the JSON of rrdtool xport, which have a column for each entry of the legend."""

import io
from collections.abc import Callable, Iterator
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.json_records import items
from npfocus_worker.archives.formats.records import Record, Records
from npfocus_worker.errors import NpfocusError
from npfocus_worker.source import Journal


def json_records(text: TextFile, journal: Journal) -> Records:
    return _records(text, next(items(text, "meta"), {}), lambda: items(text, "data.item"))


def xml_records(text: TextFile, journal: Journal) -> Records:
    meta: dict[str, Any] = {}
    if (element := next(_elements(text, "meta"), None)) is not None:
        meta = {child.tag: child.text for child in element}
        meta["legend"] = [entry.text or "" for entry in element.iterfind("legend/entry")]
    return _records(text, meta, lambda: ([cell.text for cell in row] for row in _elements(text, "row")))


def _elements(text: TextFile, tag: str) -> Iterator[Any]:
    try:
        for _, element in ElementTree.iterparse(io.TextIOWrapper(text.stream(), "utf-8")):
            if element.tag == tag:
                yield element
                element.clear()
    except DefusedXmlException:
        raise NpfocusError(f"{text.file} declares XML entities, which are never read. Remove them.") from None
    except ElementTree.ParseError as error:
        raise NpfocusError(f"{text.file} is not valid XML ({error}). Export it again.") from None


def _records(text: TextFile, meta: Any, rows: Callable[[], Iterator[Any]]) -> Records:
    try:
        names = ["_time", *(entry.strip() or "value" for entry in meta["legend"])]
        if len(set(names)) < len(names):
            raise NpfocusError(f"{text.file} has two columns of one name: give each XPORT its own legend.")
        times = None
        for number, row in enumerate(rows()):
            # A row begins with its time only in old versions, or with --showtime.
            if len(row) < len(names):
                times = times or _times(meta, sum(1 for _ in rows()))
                row = [times[number], *row]
            yield Record(
                {name: "" if cell is None else str(cell) for name, cell in zip(names, row, strict=True)}
            )
    except (KeyError, TypeError, ValueError, AttributeError):
        raise NpfocusError(
            f"{text.file} is from rrdtool, but its rows do not fit its start, step and legend. "
            "Export it again with rrdtool xport --showtime."
        ) from None


def _times(meta: Any, rows: int) -> range:
    """In some versions `start` is the first row's time, and in others it is one step earlier."""
    start, step = int(meta["start"]), int(meta["step"])
    if start + rows * step == int(meta.get("end", start)):
        start += step
    return range(start, start + rows * step, step)
