"""An external sort by group and then by time, in which equal times keep their order.

Readings come nearly in time order, so a counting sort by group does most of the work. DuckDB's general sort
takes seven times as long on the backtest's benchmark, which would make the whole backtest three times slower.
"""

import itertools
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.order._scatter import scatter

RUN_READINGS = 2_000_000
SECTION_GROUPS = 20_000

Integers = NDArray[np.int64]
Batch = tuple[NDArray[np.int32], list[Integers]]
"""Each reading's group, and the columns to keep. The first column is the time."""
RunReader = Callable[[NDArray[np.int32], Integers, Integers], None]
"""Takes a run's groups, where each of them starts, and its table, which has a row for each reading."""


@dataclass(frozen=True)
class _Run:
    """A sorted stretch of the file, where groups[i] has the readings from starts[i] up to starts[i + 1]."""

    groups: NDArray[np.int32]
    starts: Integers

    def between(self, first: int, stop: int) -> "_Run":
        low, high = np.searchsorted(self.groups, [first, stop])
        return _Run(self.groups[low:high], self.starts[low : high + 1])


class Spool:
    """Holds the readings in a temporary file, and up to twice RUN_READINGS of them in memory."""

    def __init__(self, batches: Iterable[Batch], on_run: RunReader | None = None) -> None:
        """`on_run` is shown each sorted run as it is written, which saves reading it back."""
        self._on_run = on_run
        self.readings = self._width = 0
        self.latest = np.iinfo(np.int64).min
        """The time of the latest reading."""
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._max_in_memory = RUN_READINGS
        self._runs: list[_Run] = []
        # One run is sorted and written while the next is read.
        with ThreadPoolExecutor(1) as writer:
            writing: Future[None] | None = None
            for pending in self._in_runs(batches):
                if writing:
                    writing.result()
                writing = writer.submit(self._write, pending)
                del pending
            if writing:
                writing.result()
        self._file.flush()

    def groups(self) -> Iterator[tuple[int, Integers]]:
        """One group after another, with a row for each column. A long group comes in several pieces."""
        for section in self.sections(self._max_in_memory):
            yield from section.groups()

    def sections(self, readings: int) -> Iterator["Section"]:
        """All the groups in order. A section has at most this many readings, unless it is one group."""
        counts = np.zeros(max((run.groups[-1] + 1 for run in self._runs), default=0), np.int64)
        for run in self._runs:
            counts[run.groups] += np.diff(run.starts)
        ends, first = counts.cumsum(), 0
        while first < len(counts):
            limit = ends[first] - counts[first] + min(readings, self._max_in_memory)
            stop = min(max(int(np.searchsorted(ends, limit, "right")), first + 1), first + SECTION_GROUPS)
            yield Section(
                self._file.fileno(), self._width, self._max_in_memory, self._runs, first, counts[first:stop]
            )
            first = stop

    def _in_runs(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        pending, count = [], 0
        for batch in batches:
            pending.append(batch)
            count += len(batch[0])
            # Readings with many columns take more memory, so fewer are held.
            self._max_in_memory = max(RUN_READINGS * 4 // max(len(batch[1]), 4), 1)
            if count >= self._max_in_memory:
                yield pending
                pending, count = [], 0
        if count:
            yield pending

    def _write(self, batches: list[Batch]) -> None:
        counts = np.bincount(np.concatenate([groups for groups, _ in batches]))
        table = np.empty((counts.sum(), len(batches[0][1])), np.int64)
        for number, out in enumerate(table.T):
            filled = counts.cumsum() - counts
            for groups, columns in batches:
                scatter(columns[number], groups, filled, out)
        present = np.flatnonzero(counts).astype(np.int32)
        starts = np.concatenate([[0], counts[present].cumsum()])
        _sort_each_group(table, starts)
        if self._on_run:
            self._on_run(present, starts, table)
        self._file.write(table.data)
        self._runs.append(_Run(present, self.readings + starts))
        self.readings, self._width = self.readings + len(table), table.shape[1]
        self.latest = max(self.latest, int(table[starts[1:] - 1, 0].max()))


@dataclass(frozen=True)
class Section:
    """Consecutive groups of a spool. While it lasts, any process that has its descriptor can read them."""

    descriptor: int
    width: int
    """The number of columns."""
    max_in_memory: int
    all_runs: list[_Run]
    first: int
    counts: Integers
    """How many readings each group has, from the group `first` on."""

    def __reduce__(self) -> tuple[object, ...]:
        """Another process is sent only this section's part of each run."""
        return Section, (self.descriptor, self.width, self.max_in_memory, self.runs, self.first, self.counts)

    @property
    def runs(self) -> list[_Run]:
        parts = (run.between(self.first, self.first + len(self.counts)) for run in self.all_runs)
        return [run for run in parts if len(run.groups)]

    def groups(self) -> Iterator[tuple[int, Integers]]:
        return self._long_group() if self.counts.sum() > self.max_in_memory else self._short_groups()

    def _read(self, start: int, stop: int) -> Integers:
        size = 8 * self.width
        data = os.pread(self.descriptor, (stop - start) * size, start * size)
        return np.frombuffer(data, np.int64).reshape(stop - start, self.width)

    def _short_groups(self) -> Iterator[tuple[int, Integers]]:
        """Gather the groups from every run, all at once."""
        starts = np.concatenate([[0], self.counts.cumsum()])
        columns, filled = np.empty((self.width, starts[-1]), np.int64), np.tile(starts, (self.width, 1))
        for run in self.runs:
            groups = (run.groups - self.first).repeat(np.diff(run.starts))
            table = self._read(run.starts[0], run.starts[-1])
            for number in range(self.width):
                scatter(table[:, number], groups, filled[number], columns[number])
        _sort_each_group(columns.T, starts)
        for group, (start, end) in enumerate(itertools.pairwise(starts.tolist()), self.first):
            if start < end:
                yield group, columns[:, start:end]

    def _long_group(self) -> Iterator[tuple[int, Integers]]:
        """Merge the one group's readings in every run, a block of each at a time."""
        unread = [range(run.starts[0], run.starts[-1]) for run in self.runs]
        block = max(self.max_in_memory // len(unread), 1)
        heads = [np.empty((0, self.width), np.int64)] * len(unread)
        while any(unread):
            for i, rest in enumerate(unread):
                if rest and not len(heads[i]):
                    heads[i], unread[i] = self._read(rest.start, rest[:block].stop), rest[block:]
            # Nothing still on disk can come before the last reading of the head that ends first.
            limit, limiting_run = min(
                ((heads[i][-1, 0], i) for i, rest in enumerate(unread) if rest),
                default=(np.iinfo(np.int64).max, 0),
            )
            ready = [
                np.searchsorted(head[:, 0], limit, "right" if i <= limiting_run else "left")
                for i, head in enumerate(heads)
            ]
            parts = [head[:count] for head, count in zip(heads, ready, strict=True)]
            yield self.first, _by_time(np.concatenate(parts)).T.copy()
            heads = [head[count:] for head, count in zip(heads, ready, strict=True)]


def _sort_each_group(table: Integers, starts: Integers) -> None:
    """Most groups are in time order already."""
    steps_back = np.zeros(len(table) + 1, bool)
    np.less(table[1:, 0], table[:-1, 0], out=steps_back[1:-1])
    steps_back[starts] = False
    for i in np.unique(np.searchsorted(starts, np.flatnonzero(steps_back))).tolist():
        table[starts[i - 1] : starts[i]] = _by_time(table[starts[i - 1] : starts[i]])


def _by_time(table: Integers) -> Integers:
    if (table[1:, 0] < table[:-1, 0]).any():
        return table[np.argsort(table[:, 0], kind="stable")]
    return table
