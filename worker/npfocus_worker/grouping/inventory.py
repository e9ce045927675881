"""Read an inventory: a table of line ids, in which every other column puts lines into groups."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache

from npfocus_worker.archives import limits
from npfocus_worker.archives.formats.text_columns import read_text_columns
from npfocus_worker.archives.layout.columns import listed
from npfocus_worker.archives.layout.names import key, words
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Group, Inventory
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.inputs.source import Journal

# The first of these that the file has is the column of line ids.
_ID_NAMES = ("lineid", "line", "linename", "id")
# Lines that have one of these in common have nothing in common.
_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "nan", "none", "null", "tbd", "unknown"}
# An inventory may list the lines of just one of these.
_PLANT = {
    "cable",
    "duct",
    "conduit",
    "trench",
    "route",
    "span",
    "ring",
    "splitter",
    "closure",
    "srlg",
    "circuit",
}


def read_inventory(
    path: Location, journal: Journal, id_names: str | None = None, encoding: str | None = None
) -> Inventory:
    """A line that passes through several cables has a row or a column for each, or a list with commas."""
    table = read_text_columns(path, id_names or ",".join(_ID_NAMES), journal, encoding)
    named = [column for column, name in enumerate(table.names) if name]
    id_columns = _id_columns(path, table.names, id_names, journal) if len(named) > 1 and table.rows else named
    names = {column: _group_name(table.names[column]) for column in named if column not in id_columns}
    if not names:
        raise NpfocusError(
            f"{path} must have a header and rows, with a column of line ids and at least one other, "
            "such as `line_id,cable`."
        )

    @cache
    def groups_in(name: str, cell: str) -> tuple[Group, ...]:
        if len(values := _listed(cell)) > 1:
            journal.note(f"{path}: {cell!r:.200} is read as {len(values)} groups.", about=f"{path} {name}")
        return tuple(Group(name, value) for value in values)

    file, groups = str(path), defaultdict[str, list[Group]](list)
    for row in table.rows:
        parts = [row[column] for column in id_columns]
        limits.check_levels(file, line_id := "/".join(parts) if any(parts) else "")
        for column, name in names.items():
            groups[line_id] += groups_in(name, row[column])
    if groups.pop("", None):
        journal.note(f"{path} has rows without a line id, which are left out.")
    _note_spellings(path, (group for found in groups.values() for group in found), journal)
    unused = _the_same_for_all(path, list(groups.values()), journal) if len(set(names.values())) > 1 else ()
    return {
        line_id: tuple(group for group in dict.fromkeys(found) if group not in unused)
        for line_id, found in groups.items()
        if found
    }


def describe_matches(inventory: Inventory, line_ids: Collection[str]) -> str:
    """How many of the inventory's ids are among `line_ids`, with examples if some are not."""
    unmatched = [line_id for line_id in inventory if line_id not in line_ids]
    text = f"{len(inventory) - len(unmatched):,} of the inventory's {len(inventory):,} ids match a line."
    if unmatched:
        text += f" The first that does not is {unmatched[0]!r}."
        if unlisted := min((line_id for line_id in line_ids if line_id not in inventory), default=None):
            text += f" The first line that it lacks is {unlisted!r}."
    return text


def _id_columns(path: Location, names: list[str], wanted: str | None, journal: Journal) -> list[int]:
    keys = list(map(key, names))
    if wanted is None:
        first = next(column for column, name in enumerate(names) if name)
        column = next((keys.index(name) for name in _ID_NAMES if name in keys), first)
        if keys[column] not in _ID_NAMES:
            journal.note(
                f"{path} has no column named line_id, so {names[column]!r} is read as the ids "
                "(see --inventory-line)."
            )
        return [column]
    columns = []
    for name in [wanted] if wanted in names else map(str.strip, wanted.split(",")):
        exact = [column for column, other in enumerate(names) if other == name]
        matches = exact or [column for column, other in enumerate(keys) if other == key(name)]
        if len(matches) != 1:
            raise NpfocusError(
                f"{path} has {'more than one' if matches else 'no'} column {name!r}. Check --inventory-line. "
                f"Its columns are {listed(names, ', ')}."
            )
        columns += matches
    return columns


def _the_same_for_all(path: Location, lines: list[list[Group]], journal: Journal) -> set[Group]:
    """The groups that every line is in, as with Enabled=True. They would name a fault after no cause."""
    shared = set(lines[0]).intersection(*lines) if len(lines) > 1 else set()
    found = {group for group in shared if not set(words(group.name)) - {"id", "name", "no"} <= _PLANT}
    if found:
        journal.note(
            f"{path}: what is the same for every line is no group: {listed(sorted(map(str, found)), ', ')}."
        )
    return found


def _listed(cell: str) -> list[str]:
    values = (" ".join(value.split()) for value in cell.split(","))
    return [value for value in values if value.casefold() not in _NO_VALUE]


def _note_spellings(path: Location, groups: Iterable[Group], journal: Journal) -> None:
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
