"""Name the members of nested objects with dots, as in tags.port. Files and the bridge share this."""

from collections.abc import Iterator
from typing import Any

MOST_DEPTH = 100
"""Of objects and lists within each other."""


def flattened(document: dict[str, Any], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    for name, value in document.items():
        if isinstance(value, dict) and depth < MOST_DEPTH:
            yield from flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, value
