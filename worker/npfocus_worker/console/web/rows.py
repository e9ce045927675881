"""The console gets a hundred rows of a list at a time, so it always stays quick."""

ROWS = 100

Json = dict[str, object]


def first_row(asked: int, rows: int) -> int:
    """The first row of the hundred that has the row asked for, or of the last hundred."""
    return max(min(asked, rows - 1), 0) // ROWS * ROWS
