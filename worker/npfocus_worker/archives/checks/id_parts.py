"""Signs that the line ids have a part too many, or have their parts in the wrong order."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.line_ids import IdParts, LineIds
from npfocus_worker.archives.checks.figures import Figures
from npfocus_worker.archives.checks.wording import line_flag
from npfocus_worker.archives.layout.columns import listed
from npfocus_worker.archives.layout.names import key, tier
from npfocus_worker.durations import DAY_MS

# Grafana names a column for its series' labels, as in rx{ifIndex="7", ifName="et0"}.
_LABEL = re.compile(r'(\w+)="([^"]*)"')
# Prometheus repeats a series' last value for this long after it has ended.
_LOOKBACK_MS = 300_000
_ENDINGS_TRIED, _TWINS_TRIED = 2000, 20


class _Ids(NamedTuple):
    """The lines whose ids have the same named parts."""

    names: tuple[str, ...]
    lines: NDArray[np.intp]
    codes: NDArray[np.intp]
    """A row for each line, and a number for each part's text."""


def renamed_lines(figures: Figures, lines: LineIds) -> Iterator[str]:
    """A line ends just as its twin begins, whose id differs only in a part that tells no lines apart."""
    first, last = figures["first"], figures["last"]
    long_enough = figures["readings"] >= 8
    if (
        first[long_enough].max(initial=0)
        < last[long_enough].min(initial=np.iinfo(np.int64).max) - _LOOKBACK_MS
    ):
        return
    with_values = np.flatnonzero(figures["readings"]).tolist()
    in_columns = {line: lines.parts[line] for line in with_values if line in lines.parts}
    in_labels = {line: _labels(lines.ids[line]) for line in with_values if '="' in lines.ids[line]}
    in_paths = {
        line: _path(lines.ids[line])
        for line in with_values
        if "/" in lines.ids[line] and line not in in_columns and line not in in_labels
    }
    for parts in in_columns, in_labels, in_paths:
        for ids in _by_names(parts):
            if not (found := _twins(ids, figures[ids.lines])):
                continue
            ended, began, differs = found
            dropped = listed([name for name, each in zip(ids.names, differs, strict=True) if each], " and ")
            kept = [name for name, each in zip(ids.names, differs, strict=True) if name and not each]
            remedy = (
                f"use {line_flag(kept)}" if parts is in_columns and kept else f"export it without {dropped}"
            )
            yield (
                f"{lines.place(ended)} ends as {lines.ids[began]!r:.120} begins, and they differ only in "
                f"{dropped}. A change between the two is not seen. If they are one line, {remedy}."
            )


def misordered_parts(figures: Figures, lines: LineIds) -> Iterator[str]:
    """Incidents are grouped by the beginnings of the ids, so a device must come before its ports."""
    orders = {names: _outermost_first(names) for names in {parts.names for parts in lines.parts.values()}}
    wrong = {names for names, order in orders.items() if order != sorted(order)}
    for ids in _by_names(
        {n: p for n, p in lines.parts.items() if p.names in wrong and figures["readings"][n]}
    ):
        order = orders[ids.names]
        if _groupings(ids.codes[:, order]) - _groupings(ids.codes):
            flag = line_flag([ids.names[part] for part in order if ids.names[part]])
            yield (
                f"{lines.place(int(ids.lines[0]))} does not begin with the place that it shares with others, "
                f"so one fault there is an incident for each line. To group them, use {flag}."
            )


def _labels(line_id: str) -> IdParts:
    labels = dict(_LABEL.findall(line_id))
    return IdParts((*labels, ""), (*labels.values(), _LABEL.sub("", line_id)))


def _path(line_id: str) -> IdParts:
    cells = line_id.split("/")
    return IdParts(tuple(f"part {number} of the id" for number in range(1, len(cells) + 1)), tuple(cells))


def _by_names(parts: dict[int, IdParts]) -> Iterator[_Ids]:
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for line, each in parts.items():
        groups[each.names].append(line)
    for names, members in groups.items():
        numbers: dict[str, int] = {}
        codes = [[numbers.setdefault(cell, len(numbers)) for cell in parts[line].cells] for line in members]
        yield _Ids(names, np.array(members), np.array(codes))


def _twins(ids: _Ids, figures: Figures) -> tuple[int, int, NDArray[np.bool_]] | None:
    """A line, the line that took its place, and the parts in which they differ."""
    first, last = figures["first"], figures["last"]
    overlap = np.minimum(_LOOKBACK_MS, (last - first) // 4)
    unnamed = np.array([not name for name in ids.names])
    is_index = np.array([key(name).endswith(("index", "idx", "id")) for name in ids.names])
    tried: set[bytes] = set()
    candidates = np.flatnonzero((figures["readings"] >= 8) & (last - overlap < first.max()))
    # The lines that end early are tried at even intervals, since many of them may only have been removed.
    for ended in candidates[:: len(candidates) // _ENDINGS_TRIED + 1].tolist():
        later = np.flatnonzero((first >= last[ended] - overlap[ended]) & (first <= last[ended] + DAY_MS))
        later = later[later != ended]
        differences = ids.codes[later] != ids.codes[ended]
        sizes = np.where(differences[:, unnamed].any(axis=1), len(unnamed), differences.sum(axis=1))
        nearest = np.flatnonzero(sizes == sizes.min(initial=len(unnamed) - 1))
        # If ports have exchanged their indexes, a line has one twin by its index and one by its name.
        nearest = nearest[np.argsort(differences[nearest][:, ~is_index].any(axis=1), kind="stable")]
        for i in nearest[:_TWINS_TRIED].tolist():
            if (differs := differences[i]).tobytes() in tried:
                continue
            tried.add(differs.tobytes())
            # Without those parts, no two lines that ran at the same time may get one id.
            merged = _numbered(ids.codes[:, ~differs])
            order = np.lexsort((first, merged))
            at_once = first[order[1:]] < (last - overlap)[order[:-1]]
            if not (at_once & (np.diff(merged[order]) == 0)).any():
                return int(ids.lines[ended]), int(ids.lines[later[i]]), differs
    return None


def _outermost_first(names: Sequence[str]) -> list[int]:
    """A part whose name does not say how large a thing it is stays where it is."""
    tiers = {part: found for part, name in enumerate(names) if (found := tier(name)) is not None}
    moved = iter(sorted(tiers, key=tiers.__getitem__))
    return [next(moved) if part in tiers else part for part in range(len(names))]


def _groupings(codes: NDArray[np.intp]) -> set[bytes]:
    """The ways in which the beginnings of the ids divide the lines, other than into one group or none."""
    divisions = (_numbered(codes[:, :length]) for length in range(1, codes.shape[1]))
    return {each.tobytes() for each in divisions if each.max() > 0 and len(np.unique(each)) < len(each)}


def _numbered(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, the first row that equals it."""
    _, first, index = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first[index.ravel()])
