"""The XML and the JSON of rrdtool xport, which have a column for each entry of the legend."""

import io
import re
from collections.abc import Callable, Iterator
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from npfocus_worker.archives.files.input_file import UnknownFormat
from npfocus_worker.archives.files.text import ChunkStream, TextFile
from npfocus_worker.archives.formats.json_records import items
from npfocus_worker.archives.formats.records import Record, Records
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal

_DEFAULT_ROWS = 400
# Most RRDs are polled this often, or at least once a minute.
_USUAL_STEP = 300


def json_records(text: TextFile, journal: Journal) -> Records:
    return _records(text, next(items(text, "meta"), {}), lambda: items(text, "data.item"), journal)


def xml_records(text: TextFile, journal: Journal) -> Records:
    if not re.search(rb"<xport[ >]", next(text.chunks())):
        raise UnknownFormat(text.file)
    meta: dict[str, Any] = {}
    if (element := next(_elements(text, "meta"), None)) is not None:
        meta = {child.tag: child.text for child in element}
        meta["legend"] = [entry.text or "" for entry in element.iterfind("legend/entry")]
    return _records(
        text, meta, lambda: ([cell.text for cell in row] for row in _elements(text, "row")), journal
    )


def _elements(text: TextFile, tag: str) -> Iterator[Any]:
    stream = io.TextIOWrapper(io.BufferedReader(ChunkStream(text.chunks())), "utf-8")
    try:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == tag:
                yield element
                element.clear()
    except DefusedXmlException:
        raise NpfocusError(f"{text.file} declares XML entities, which are never read. Remove them.") from None
    except ElementTree.ParseError as error:
        raise NpfocusError(f"{text.file} is not valid XML ({error}). Export it again.") from None


def _records(text: TextFile, meta: Any, rows: Callable[[], Iterator[Any]], journal: Journal) -> Records:
    try:
        names = ["_time", *(entry.strip() or "value" for entry in meta["legend"])]
        if len(set(names)) < len(names):
            raise NpfocusError(f"{text.file} has two columns of one name: give each XPORT its own legend.")
        times, count = None, 0
        for count, row in enumerate(rows(), 1):
            # A row begins with its time only in old versions, or with --showtime.
            if len(row) < len(names):
                times = times or _times(meta, sum(1 for _ in rows()))
                row = [times[count - 1], *row]
            yield Record(
                {name: "" if cell is None else str(cell) for name, cell in zip(names, row, strict=True)}
            )
        _report_averaging(text, int(meta.get("step", 0)), count, journal)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise NpfocusError(
            f"{text.file} is from rrdtool, but its rows do not fit its start, step and legend. "
            "Export it again with rrdtool xport --showtime."
        ) from None


def _report_averaging(text: TextFile, step: int, rows: int, journal: Journal) -> None:
    """xport averages several steps into one row until the rows fit. That leaves over half as many as fit."""
    each = f"{text.file} has {rows:,} rows, one for each {step:,} s"
    # Rows at a usual step are taken for single readings, unless there are very nearly as many as fit.
    least = 0.9 if step <= 60 or step == _USUAL_STEP else 0.5
    if least * _DEFAULT_ROWS < rows <= _DEFAULT_ROWS + 2 and step > 1:
        journal.warn(
            f"{each}. rrdtool xport averages readings down to {_DEFAULT_ROWS} rows, in which a short cut "
            "looks like a small loss. If the lines are polled more often, export with --maxrows 10000000.",
            about="--maxrows",
        )
    elif step > 3 * _USUAL_STEP:
        journal.note(f"{each}. They may be averages, if the RRD keeps no finer ones.", about="averages")


def _times(meta: Any, rows: int) -> range:
    """In some versions `start` is the first row's time, and in others it is one step earlier."""
    start, step = int(meta["start"]), int(meta["step"])
    if start + rows * step == int(meta.get("end", start)):
        start += step
    return range(start, start + rows * step, step)
