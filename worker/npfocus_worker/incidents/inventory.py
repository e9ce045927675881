"""Read an inventory: a table of line ids, in which every other column puts lines into groups."""

from collections import defaultdict
from collections.abc import Collection, Iterable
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
    """A line that passes through several cables has a row or a column for each, or a list with commas."""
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
            if len(values := _listed(row[column])) > 1:
                journal.note(
                    f"{path}: {row[column]!r} is read as {len(values)} groups.", about=f"{path} {name}"
                )
            for value in values:
                groups[row[id_column]][Group(name, value)] = None
    if groups.pop("", None):
        journal.note(f"{path} has rows without a line id, which are left out.")
    _note_spellings(path, (group for found in groups.values() for group in found), journal)
    return {line_id: tuple(found) for line_id, found in groups.items()}


def describe_matches(inventory: Inventory, line_ids: Collection[str]) -> str:
    """How many of the inventory's ids are among `line_ids`, with examples if some are not."""
    unmatched = [line_id for line_id in inventory if line_id not in line_ids]
    text = f"{len(inventory) - len(unmatched):,} of the inventory's {len(inventory):,} ids match a line."
    if unmatched:
        text += f" The first that does not is {unmatched[0]!r}."
        if unlisted := min((line_id for line_id in line_ids if line_id not in inventory), default=None):
            text += f" The first line that it lacks is {unlisted!r}."
    return text


def _listed(cell: str) -> list[str]:
    values = (" ".join(value.split()) for value in cell.split(","))
    return [value for value in values if value.casefold() not in _NO_VALUE]


def _note_spellings(path: Path, groups: Iterable[Group], journal: Journal) -> None:
    spellings: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, value in dict.fromkeys(groups):
        spellings[name, value.casefold()].append(value)
    if alike := [(name, values) for (name, _), values in spellings.items() if len(values) > 1]:
        name, (first, second, *_) = alike[0]
        others = f" It has {len(alike):,} such names." if len(alike) > 1 else ""
        journal.note(
            f"{path}: {first!r} and {second!r} in {name!r} differ only in case, and are separate groups."
            + others
        )


def _group_name(column: str) -> str:
    return column if Group(column, "").is_from_inventory else f"inventory_{column}"
