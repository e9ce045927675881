"""Divide an archive's lines into change-free parts."""

import itertools
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.calibration.screening import SHORTEST_STRETCH, change_free_spans, evidence_limit, strongest_shift
from npfocus.calibration.series import Floats

FEWEST_READINGS = 1000
# Longer lines are taken in sections, which bounds the memory that a thread needs.
LONGEST_SECTION = 1_000_000

# A line's number, and where a part of it starts and stops among its finite readings.
Span = tuple[int, int, int]


class Part(NamedTuple):
    """Change-free readings from the line with this number."""

    line: int
    values: Floats


@dataclass(frozen=True)
class ScreenedLines:
    parts: list[Part]
    screened: list[Span]
    summary: dict[str, Any]


def screen_lines(
    lines: Iterable[ArrayLike],
    *,
    tolerance: float,
    block: int | None,
    screen: bool,
    progress: Progress | None,
) -> ScreenedLines:
    if block is not None and not (isinstance(block, numbers.Integral) and block >= 1):
        raise ValueError(f"block must be a whole number of readings, at least 1, not {block!r}")
    finite = [_finite(number, line) for number, line in enumerate(lines)]
    shortest = max(SHORTEST_STRETCH, 2 * (block or 1))
    usable = {number: values for number, values in enumerate(finite) if len(values) >= shortest}
    whole = [span for number, values in usable.items() for span in _sections(number, len(values))]
    if _readings_in(whole) < FEWEST_READINGS:
        raise ValueError(
            f"too little data: calibration needs {FEWEST_READINGS:,} readings on lines of at least "
            f"{shortest:,} each, and found {_readings_in(whole):,}. Give it a longer archive, "
            "or use the built-in thresholds"
        )
    kept, screened = _screen(usable, whole, tolerance, shortest, progress) if screen else (whole, [])
    if _readings_in(kept) < FEWEST_READINGS:
        raise ValueError(
            f"too little change-free data: calibration needs {FEWEST_READINGS:,} readings, and screening out "
            f"changes left {_readings_in(kept):,} of {_readings_in(whole):,}. Give it a quieter or longer "
            "archive, or turn screening off if its lines are known to be good"
        )

    parts = [Part(number, usable[number][start:stop]) for number, start, stop in kept]
    summary = {
        "lines": len(finite),
        "readings": sum(map(len, finite)),
        "lines_too_short": len(finite) - len(usable),
        "lines_used": len({part.line for part in parts}),
        "readings_used": _readings_in(kept),
    }
    return ScreenedLines(parts, screened, summary)


def _finite(number: int, line: ArrayLike) -> Floats:
    try:
        values = np.asarray(line, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"line {number} is not an array of numbers: {error}") from None
    if values.ndim != 1:
        raise ValueError(
            f"line {number} has {values.ndim} dimensions: give a list with an array of readings for each line"
        )
    finite = np.isfinite(values)
    return values if finite.all() else values[finite]


def _sections(number: int, size: int) -> list[Span]:
    count = -(-size // LONGEST_SECTION)
    return [(number, size * i // count, size * (i + 1) // count) for i in range(count)]


def _screen(
    lines: dict[int, Floats], whole: list[Span], tolerance: float, shortest: int, progress: Progress | None
) -> tuple[list[Span], list[Span]]:
    """The spans kept, and those screened out."""
    parts = [lines[number][start:stop] for number, start, stop in whole]
    shifts = in_parallel(
        lambda values: strongest_shift(values, tolerance), parts, "Finding changes", progress
    )
    limit = evidence_limit(shifts)
    found = in_parallel(
        lambda job: change_free_spans(*job, limit, tolerance, shortest),
        list(zip(parts, shifts, strict=True)),
        "Screening them out",
        progress,
    )
    kept, screened = [], []
    for (number, start, stop), clean in zip(whole, found, strict=True):
        edges = [start, *(start + edge for edge in itertools.chain(*clean)), stop]
        kept += [(number, a, b) for a, b in zip(edges[1::2], edges[2::2], strict=False)]
        screened += [(number, a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
    return kept, screened


def _readings_in(spans: list[Span]) -> int:
    return sum(stop - start for _, start, stop in spans)
