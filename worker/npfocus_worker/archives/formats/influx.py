"""InfluxDB's annotated CSV, and its line protocol."""

import csv
import re

from line_protocol_parser import LineFormatError, parse_line

from npfocus_worker.archives.files.text import TextFile
from npfocus_worker.archives.formats.records import Record, Records
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal

# After any annotations comes a header that begins like this: ,result,table,
CSV_START = r'(?i)\A(?:sep=.\n|\n|"?#.*\n)*(?:"")?([,;\t]) ?"?result"? ?\1 ?"?table\b'
_WORD = r"(?:[^\s,=\\]|\\.)+"
# After any comments comes a line that begins like this: measurement,tag=a field=
LINE_PROTOCOL_START = rf"(?m)\A(?:(?:#.*|CREATE DATABASE .*| *)\n)* *{_WORD}(?:,{_WORD}={_WORD})* {_WORD}="
_NOT_TAGS = {"", "result", "table", "_start", "_stop", "_time", "_value"}


def csv_records(text: TextFile, journal: Journal) -> Records:
    """A file holds several tables. Each has its own header, and may have rows of annotations above that."""
    annotations: dict[str, list[str]] = {}
    names: list[str] = []
    start = re.search(CSV_START, next(text.blocks()).decode())
    lines = (line for line in text.lines() if not line.startswith("sep="))
    reader = csv.reader(lines, delimiter=start[1] if start else ",", skipinitialspace=True)
    try:
        for row in filter(any, reader):
            if row[0].startswith("#"):
                annotations[row[0]], names = row, []
            elif not names or _is_header(row):
                names = [name.strip() for name in row]
                defaults = dict(zip(names, annotations.get("#default", []), strict=False))
                tags, annotations = _tags(names, annotations.get("#group")), {}
            elif names[1:3] == ["error", "reference"]:
                raise NpfocusError(
                    f"{text.file} ends with an error from InfluxDB, so it is incomplete: "
                    f"{' '.join(row).strip()[:200]}. Export it again."
                )
            elif len(row) == len(names):
                cells = zip(names[1:], row[1:], strict=True)
                yield Record({name: cell or defaults.get(name, "") for name, cell in cells}, tags)
            else:
                example = f"{text.file}, line {reader.line_num}: {','.join(row)[:120]}"
                journal.skip("rows with more or fewer cells than the header", 1, example)
    except csv.Error as error:
        raise NpfocusError(f"{text.file}, line {reader.line_num}: {error}. Export it again.") from None


def _is_header(row: list[str]) -> bool:
    return [name.strip().lower() for name in row[1:3]] in (["result", "table"], ["error", "reference"])


def _tags(names: list[str], in_group_key: list[str] | None) -> list[str]:
    """Without _value the fields have been pivoted into columns, and only #group tells them from the tags."""
    if "_value" not in names:
        names = [name for name, grouped in zip(names, in_group_key or [], strict=False) if grouped == "true"]
    return [name for name in names if name.lower() not in _NOT_TAGS]


def line_protocol_records(text: TextFile, journal: Journal) -> Records:
    for number, line in enumerate(map(str.strip, text.lines()), 1):
        if not line or line.startswith(("#", "CREATE DATABASE ")):
            continue
        try:
            point = parse_line(line)
        except (LineFormatError, ValueError):
            journal.skip("lines that are not line protocol", 1, f"{text.file}, line {number}: {line[:120]}")
            continue
        tags = point["tags"] | {"_measurement": point["measurement"]}
        fields = {name: str(value) for name, value in point["fields"].items()}
        yield Record(fields | tags | {"_time": str(point["time"] or "")}, list(tags))
