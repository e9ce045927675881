"""An external sort by line and then by time, in which equal times keep their order."""

import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from worker.archives.rows import Rows, joined

RUN_READINGS = 2_000_000

# A row for each reading: its time, and the bits of its value.
Pairs = NDArray[np.int64]
_PAIR_BYTES = 16


@dataclass(frozen=True)
class _Run:
    """A sorted stretch of the file, where lines[i] has the readings from starts[i] up to starts[i + 1]."""

    lines: NDArray[np.int32]
    starts: NDArray[np.int64]


class Spool:
    """Holds the readings in a temporary file, 16 bytes each, and about RUN_READINGS of them in memory."""

    def __init__(self, batches: Iterable[Rows]) -> None:
        self.readings = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[_Run] = []
        pending, count = [], 0
        for rows in batches:
            pending.append(rows)
            count += len(rows.ts)
            if count >= RUN_READINGS:
                self._write(joined(pending))
                pending, count = [], 0
        if count:
            self._write(joined(pending))
        self._file.flush()

    def lines(self) -> Iterator[tuple[int, NDArray[np.int64], NDArray[np.float64]]]:
        """One line after another. A line too long for memory comes in several pieces."""
        counts = np.zeros(max((run.lines[-1] + 1 for run in self._runs), default=0), np.int64)
        for run in self._runs:
            counts[run.lines] += np.diff(run.starts)
        ends, first = counts.cumsum(), 0
        while first < len(counts):
            stop = int(np.searchsorted(ends, ends[first] - counts[first] + RUN_READINGS, "right"))
            for line, parts in self._short_lines(first, stop) if stop > first else self._long_line(first):
                ts, bits = _merged(parts)
                yield line, ts, bits.view(np.float64)
            first = max(stop, first + 1)

    def _write(self, rows: Rows) -> None:
        order = rows.by_line()
        counts = np.bincount(rows.line)
        lines = np.flatnonzero(counts).astype(np.int32)
        starts = np.concatenate([[0], counts[lines].cumsum()])
        pairs = np.column_stack([rows.ts, rows.value.view(np.int64)]).take(order, axis=0)
        back = np.flatnonzero(pairs[1:, 0] < pairs[:-1, 0]) + 1
        for i in np.unique(np.searchsorted(starts, np.setdiff1d(back, starts))).tolist():
            line = pairs[starts[i - 1] : starts[i]]
            line[:] = line[np.argsort(line[:, 0], kind="stable")]
        self._file.write(pairs.data)
        self._runs.append(_Run(lines, self.readings + starts))
        self.readings += len(pairs)

    def _read(self, start: int, stop: int) -> Pairs:
        self._file.seek(start * _PAIR_BYTES)
        return np.frombuffer(self._file.read((stop - start) * _PAIR_BYTES), np.int64).reshape(-1, 2)

    def _short_lines(self, first: int, stop: int) -> Iterator[tuple[int, list[Pairs]]]:
        parts: defaultdict[int, list[Pairs]] = defaultdict(list)
        for run in self._runs:
            low, high = np.searchsorted(run.lines, [first, stop])
            starts = run.starts[low : high + 1].tolist()
            pairs = self._read(starts[0], starts[-1])
            for line, start, end in zip(run.lines[low:high].tolist(), starts, starts[1:], strict=False):
                parts[line].append(pairs[start - starts[0] : end - starts[0]])
        for line in sorted(parts):
            yield line, parts[line]

    def _long_line(self, line: int) -> Iterator[tuple[int, list[Pairs]]]:
        """Merge the line's share of every run, a block of each at a time."""
        unread = [range(*run.starts[np.searchsorted(run.lines, [line, line + 1])]) for run in self._runs]
        block = max(RUN_READINGS // len(unread), 1)
        heads = [np.empty((0, 2), np.int64)] * len(unread)
        while any(unread):
            for i, rest in enumerate(unread):
                if rest and not len(heads[i]):
                    heads[i], unread[i] = self._read(rest.start, rest[:block].stop), rest[block:]
            # Nothing still on disk can come before the last reading of the head that ends first.
            limit, holder = min(
                ((heads[i][-1, 0], i) for i, rest in enumerate(unread) if rest),
                default=(np.iinfo(np.int64).max, 0),
            )
            safe = [
                np.searchsorted(head[:, 0], limit, "right" if i <= holder else "left")
                for i, head in enumerate(heads)
            ]
            yield line, [head[:count] for head, count in zip(heads, safe, strict=True)]
            heads = [head[count:] for head, count in zip(heads, safe, strict=True)]


def _merged(parts: list[Pairs]) -> Pairs:
    """The times in one row, and the values in another."""
    pairs = np.concatenate(parts)
    if (pairs[1:, 0] < pairs[:-1, 0]).any():
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    return pairs.T.copy()
