"""A table's columns: what their first cells look like, and which of them have no role yet."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from operator import itemgetter

from npfocus_worker.archives.formats.table import FileTable, NoReadings
from npfocus_worker.archives.layout.names import is_blank, is_number, key
from npfocus_worker.errors import NpfocusError

_CELLS_EXAMINED = 20


class Columns:
    def __init__(self, table: FileTable) -> None:
        self.table, self.names, self.rows = table, table.names, table.sample
        self.keys = [key(name) for name in self.names]
        # pandas writes its index under no name, or under these.
        self.unassigned = [
            c for c, name in enumerate(self.keys) if name not in ("", "unnamed0", "indexlevel0")
        ]
        """The columns that have not been given a role."""
        self.raw_twins = {name[:-5].strip(): c for c, name in enumerate(self.names) if name.endswith("(RAW)")}
        """PRTG's columns of unrounded values, by the names of the columns that display them."""
        self.cells = functools.cache(self._cells)

    def assign(self, columns: list[int]) -> list[int]:
        """Mark these columns as having a role, and return them."""
        assigned = set(columns)
        self.unassigned = [column for column in self.unassigned if column not in assigned]
        return columns

    def names_in(self, flag_text: str) -> list[str]:
        """The names in a flag, where a name may itself have commas."""
        return [flag_text] if flag_text in self.names else [name.strip() for name in flag_text.split(",")]

    def matching(self, name: str) -> list[int]:
        exact = [column for column, other in enumerate(self.names) if other == name]
        return exact or [column for column, other in enumerate(self.keys) if other == key(name)]

    def assign_named(self, names: Sequence[str], flag: str) -> list[int]:
        found = []
        for name in names:
            if len(matches := self.matching(name)) != 1:
                cause = f"has {'more than one' if matches else 'no'} column {name!r}"
                raise self.refusal(cause, f"Check {flag}.", NpfocusError if matches else NoReadings)
            if self.keys[matches[0]] and matches[0] not in self.unassigned:
                raise NpfocusError(f"{flag} names {name!r}, which already has a role: give each column one.")
            found += self.assign(matches)
        return found

    def assign_standard(self, name: str) -> list[int]:
        """The column with this name, such as line_id or ts, in a list that is empty if there is none."""
        found = [column for column in self.unassigned if self.keys[column] == key(name)]
        self.require_distinct(found, self.keys)
        return self.assign(found)

    def require_distinct(self, columns: list[int], names: list[str] | None = None) -> None:
        for name, count in Counter((names or self.names)[column] for column in columns).items():
            if count > 1:
                raise NpfocusError(
                    f"{self.table.file} has {count} columns named {name!r}: rename all but one."
                )

    def mostly(self, looks_right: Callable[[str], object], column: int) -> bool:
        """Whether most of the column's first filled cells pass this test."""
        cells = list(islice(filter(None, map(itemgetter(column), self.rows)), _CELLS_EXAMINED))
        return 2 * sum(map(bool, map(looks_right, cells))) > len(cells)

    def is_text(self, column: int) -> bool:
        counts = self.cells(column)
        filled = islice((cell for cell in counts if not is_blank(cell)), _CELLS_EXAMINED)
        return sum(counts[cell] * (-1 if is_number(cell) else 1) for cell in filled) > 0

    def is_whole_numbers(self, column: int) -> bool:
        """Also true if the first rows leave the column empty."""
        return all(re.fullmatch(r"(\d+(\.0)?)?", cell) for cell in self.cells(column))

    def is_row_number(self, column: int) -> bool:
        """True for a database's row id."""
        if self.keys[column] != "id":
            return False
        return len(self.cells(column)) == len(self.rows) > 1 and self.is_whole_numbers(column)

    def have_repeats(self, columns: list[int]) -> bool:
        """Whether two of the first rows agree in all these columns."""
        return len({tuple(row[column] for column in columns) for row in self.rows}) < len(self.rows)

    def listed(self, columns: Sequence[int], separator: str = " or ") -> str:
        return listed([self.names[column] for column in columns], separator)

    def refusal(self, cause: str, remedy: str, kind: type[NpfocusError] = NpfocusError) -> NpfocusError:
        return kind(f"{self.table.file} {cause}. {remedy} Its columns are {listed(self.names, ', ')}.")

    def _cells(self, column: int) -> Counter[str]:
        return Counter(map(itemgetter(column), self.rows))


def listed(names: Sequence[str], separator: str = " or ") -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return separator.join(repr(name[:120]) for name in names[:12]) + more
