"""JSON objects, one on each line or in an array. Nested fields are named like tags.port.

The standard library and ijson parse them. The readers of whole tables would misread them: those of Arrow and
DuckDB both make one line of the ids 1.1 and 1.10, and Arrow's refuses a word such as LOS among numbers.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import ijson

from npfocus_worker.archives import limits
from npfocus_worker.archives.files.input_file import FORMATS_READ
from npfocus_worker.archives.files.text import ChunkStream, TextFile
from npfocus_worker.archives.formats.json_depth import within_depth
from npfocus_worker.archives.formats.records import Record, Records, cells_of
from npfocus_worker.archives.layout.names import is_number, is_time_name
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal
from npfocus_worker.values.nested import MOST_DEPTH

_PIECE_BYTES = 2**16
# Numbers stay as they were written, so that an id keeps its digits and a time its nanoseconds.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def records(text: TextFile, journal: Journal) -> Records:
    start = next(filter(bytes.strip, text.chunks()))[:1000].lstrip()
    if start.startswith(b"["):
        documents = _rows(text, "item")
    elif re.match(rb'\{\s*"jsonrpc"', start):
        # This is how Zabbix's API answers.
        documents = _rows(text, "result.item")
    elif re.match(rb"\{[ \t]*\n", start):
        documents = _rows(text, "metrics.item" if re.match(rb'\{\s*"metrics"\s*:\s*\[', start) else "")
    else:
        documents = _lines(text, journal)
    for number, document in enumerate(documents):
        # Telegraf writes a batch as {"metrics": [...]}.
        batch = document.get("metrics") if isinstance(document, dict) and len(document) == 1 else None
        for item in batch if isinstance(batch, list) else [document]:
            if not isinstance(item, dict):
                journal.skip("items that are not a JSON object", 1, f"{text.file}: {item!r:.120}")
                continue
            if not number:
                _refuse_nested_rows(text, item, start)
            yield Record(cells_of(item))


def items(text: TextFile, prefix: str, chunks: Iterator[bytes] | None = None) -> Iterator[Any]:
    """The values at one place in a JSON document, which is never held in memory as a whole."""
    try:
        yield from ijson.items(
            ChunkStream(within_depth(text.file.name, chunks or text.chunks())), prefix, multiple_values=True
        )
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = str(error).splitlines()[0][:120] if str(error) else "it ends early"
        raise NpfocusError(f"{text.file} is not valid JSON ({cause}). Export it again.") from None


def _rows(text: TextFile, prefix: str) -> Iterator[Any]:
    """The `items` of a document in which each is a row, and so has a limit."""
    since_last_row = 0

    def pieces() -> Iterator[bytes]:
        nonlocal since_last_row
        for chunk in text.chunks():
            for start in range(0, len(chunk), _PIECE_BYTES):
                if since_last_row > limits.ROW_BYTES + _PIECE_BYTES:
                    raise limits.long_row(text.file.name)
                since_last_row += len(piece := chunk[start : start + _PIECE_BYTES])
                yield piece

    for row in items(text, prefix, pieces()):
        since_last_row = 0
        yield row


def _lines(text: TextFile, journal: Journal) -> Iterator[dict[str, Any]]:
    """One broken line does not spoil the others."""
    found = False
    for number, line in enumerate(text.lines(), 1):
        if len(line) > MOST_DEPTH and line.count("[") + line.count("{") > MOST_DEPTH:
            next(within_depth(text.file.name, [line.encode()]))
        try:
            document = _decode(line)
            if "\\u" in line:
                json.dumps(document, ensure_ascii=False).encode()  # Half a surrogate pair fails here.
        except ValueError:
            document = None
        if isinstance(document, dict):
            found = True
            yield document
        elif line.strip():
            example = f"{text.file}, line {number}: {line.strip()[:120]}"
            journal.skip("lines that are not a JSON object", 1, example)
    if not found:
        raise NpfocusError(f"{text.file} is not JSON Lines. Write one whole JSON object on each line.")


def _refuse_nested_rows(text: TextFile, document: dict[str, Any], start: bytes) -> None:
    cells = cells_of(document)
    lists = [name for name, cell in cells.items() if cell.startswith("[")]
    times = list(filter(is_time_name, cells.keys() - lists))
    # gnmic's notifications have a time beside their list, but no value.
    is_bare = "updates" in lists and not any(is_number(cells[name]) for name in cells.keys() - times)
    if lists and (is_bare or not times):
        if not start.startswith((b"{", b"[")):
            first = start.splitlines()[0].decode(errors="replace")
            raise NpfocusError(f"{text.file} has {first!r:.80} above its JSON. Delete all but the JSON.")
        remedy = "Record it with gnmic's --format event." if is_bare else FORMATS_READ
        raise NpfocusError(f"{text.file} is JSON with its rows in a list, such as {lists[0]!r:.80}. {remedy}")
