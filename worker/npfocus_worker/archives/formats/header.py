"""Find a delimited file's separator, and its header among the titles and empty rows above the data.

No sniffer does this for ordinary exports. DuckDB's misreads a file that has a padded title or a footer, and
`csv.Sniffer` can take decimal commas for the separator. Here the name of the column of times shows both.
"""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from npfocus_worker.archives import limits
from npfocus_worker.archives.layout.names import is_date, is_number, is_time_name, key
from npfocus_worker.archives.layout.quantities import quantity

ROWS_SEARCHED = 60

csv.field_size_limit(max(csv.field_size_limit(), limits.ROW_BYTES))


@dataclass(frozen=True)
class Header:
    names: list[str]
    separator: str
    lines: int
    """Lines of the file up to and including the header."""


def find_header(lines: list[str], expected_column: str | None) -> Header | None:
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0].rstrip("\n"), re.IGNORECASE)
    separators = declared[1] if declared and declared[1] in ",;\t|:" else "\t;,|"
    present = [mark for mark in separators if any(mark in line for line in lines[:ROWS_SEARCHED])]
    headers = [header for separator in present if (header := _header(lines, separator, expected_column))]
    return max(headers, key=lambda h: (_has_expected(h.names, expected_column), len(h.names)), default=None)


def _header(lines: list[str], separator: str, expected_column: str | None) -> Header | None:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [
            Header([cell.strip().lstrip("\ufeff") for cell in cells], separator, reader.line_num)
            for cells in itertools.islice(filter(any, reader), ROWS_SEARCHED)
        ]
    except csv.Error:
        return None
    all_rows, rows = rows, [row for row in rows if _filled(row) > 1]
    if not rows:
        return None
    usual = Counter(map(_filled, reversed(rows))).most_common(1)[0][0]
    # One name may be absent, as it is above the index that pandas writes.
    candidates = []
    for row in rows:
        if _filled(row) >= usual - 1 and not any(map(is_date, row.names)):
            if _has_expected(row.names, expected_column):
                return _with_units(row, all_rows)
            candidates.append(row)
    for row in candidates:
        if _filled(row) >= usual and not any(map(is_number, row.names)):
            return row
    return None


def _with_units(header: Header, rows: list[Header]) -> Header:
    """A row of units below the names is part of the header."""
    below = next((row for row in rows if row.lines > header.lines), header)
    units = [cell.strip("()[]") for cell in below.names]
    # A row of readings has digits in its time. A row of units has them only in a factor or a zone.
    digits = any(re.search(r"\d", re.sub(r"(?i)^0[.,]0*1 ?(?=\D)|(utc|gmt).*", "", unit)) for unit in units)
    if below is header or digits or not any(quantity(f"({unit})").unit for unit in units):
        return header
    pairs = zip(header.names, itertools.chain(units, itertools.repeat("")), strict=False)
    return Header(
        [f"{name} ({unit})" if unit else name for name, unit in pairs], header.separator, below.lines
    )


def _filled(row: Header) -> int:
    return len(row.names) - row.names.count("")


def _has_expected(names: list[str], expected_column: str | None) -> bool:
    expected = {key(name) for name in (expected_column or "ts").split(",")}
    return any(is_time_name(name) or key(name) in expected for name in names)
