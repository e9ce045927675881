"""Read an inventory: a table of line ids, in which every other column puts lines into groups."""

from collections import defaultdict
from pathlib import Path

from npfocus_worker.archives.formats.text_columns import read_text_columns
from npfocus_worker.archives.layout.names import key
from npfocus_worker.errors import NpfocusError
from npfocus_worker.incidents.fleet import Group, Inventory
from npfocus_worker.source import Journal

# The first of these that the file has is the column of line ids.
_ID_NAMES = ("lineid", "line", "linename", "id")
# Lines that have one of these in common have nothing in common.
_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "nan", "none", "null", "tbd", "unknown"}


def read_inventory(path: Path, journal: Journal) -> Inventory:
    """A line that passes through several cables has a row for each, or the column's name is repeated."""
    table = read_text_columns(path, ",".join(_ID_NAMES), journal)
    named = [column for column, name in enumerate(table.names) if name]
    if len(named) < 2 or not table.rows:
        raise NpfocusError(
            f"{path} must have a header and rows, with a column of line ids and at least one other, "
            "such as `line_id,cable`."
        )
    keys = list(map(key, table.names))
    id_column = next((keys.index(name) for name in _ID_NAMES if name in keys), named[0])
    if keys[id_column] not in _ID_NAMES:
        journal.note(f"{path} has no column named line_id, so {table.names[id_column]!r} is read as the ids.")
    names = {column: _group_name(table.names[column]) for column in named if column != id_column}

    groups: dict[str, dict[Group, None]] = defaultdict(dict)
    for row in table.rows:
        for column, name in names.items():
            if (value := " ".join(row[column].split())).casefold() not in _NO_VALUE:
                groups[row[id_column]][Group(name, value)] = None
    if groups.pop("", None):
        journal.note(f"{path} has rows without a line id, which are left out.")
    return {line_id: tuple(found) for line_id, found in groups.items()}


def _group_name(column: str) -> str:
    return column if Group(column, "").is_from_inventory else f"inventory_{column}"
