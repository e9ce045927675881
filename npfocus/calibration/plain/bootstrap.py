"""Change-free runs of any length, made of blocks that are as long as a line's dependence needs."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from npfocus.calibration.archive import Part
from npfocus.calibration.cycle import phases, without_cycle
from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.calibration.plain.dependence import Dependence, block_lengths, measure_dependence
from npfocus.calibration.series import Floats, ranks, trailing_means
from npfocus.calibration.stretch import Resampler, Stretch

_NEIGHBOURS = 8


@dataclass(frozen=True)
class DependentStretch(Stretch):
    dependence: Dependence

    def block_resampler(self) -> Resampler:
        return _MatchedBlocks(self)


def matched_blocks(parts: list[Part], block: int | None, progress: Progress | None) -> list[Stretch]:
    """Unless `block` is given, each part's follows from its dependence."""
    dependences = in_parallel(
        measure_dependence, [part.values for part in parts], "Measuring dependence", progress
    )
    blocks = block_lengths(dependences) if block is None else [int(block)] * len(dependences)
    return [
        DependentStretch(part.line, part.values, length, dependence.period, dependence)
        for part, length, dependence in zip(parts, blocks, dependences, strict=True)
    ]


def wanders_too_slowly(stretch: Stretch) -> bool:
    return isinstance(stretch, DependentStretch) and stretch.dependence.too_slow


class _MatchedBlocks:
    """The matched-block bootstrap of Carlstein, Do, Hall, Hesterberg and Künsch (1998).

    Each block is followed by one that, in the archive, came after a similar state: the same place in the
    cycle and the same recent level. Blocks joined at random would cut every slow excursion short, and would
    stretch a cycle's high and low halves.
    """

    def __init__(self, stretch: DependentStretch) -> None:
        self._blocks = sliding_window_view(stretch.values, stretch.block)
        state = _states(stretch)
        # These are the readings that a whole block can follow, in order of their states.
        predecessors = np.argsort(state[: -stretch.block], kind="stable")
        # For each block, this is where its last state falls in that order.
        self._place = np.searchsorted(state[predecessors], state[stretch.block - 1 :]).data
        # For each place in that order, this is the block that came next in the archive.
        self._next_block = (np.pad(predecessors, (_NEIGHBOURS, _NEIGHBOURS + 1), "symmetric") + 1).data

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        count, length = self._blocks.shape
        place, next_block = self._place, self._next_block
        block = int(rng.integers(count))
        chosen = []
        for neighbour in rng.integers(2 * _NEIGHBOURS + 1, size=-(-n // length)).tolist():
            chosen.append(block)
            block = next_block[place[block] + neighbour]
        return self._blocks[chosen].ravel()[:n]


def _states(stretch: DependentStretch) -> Floats:
    """A number for each reading, such that readings with close numbers are followed by similar readings."""
    level = ranks(stretch.values)
    phase = phases(level, stretch.dependence.period)
    noise = without_cycle(level, phase)
    ahead = min(max(round(stretch.dependence.memory), 1), stretch.block)
    future = trailing_means(noise, ahead)[ahead:]
    recent = max(
        (trailing_means(noise, 1 << power) for power in range(stretch.block.bit_length())),
        key=lambda past: float((past[:-ahead] * future).sum() / (past.std() or 1)),
    )
    # Ties are broken in a scattered order, or quantised readings would be matched by their place in the line.
    n = len(recent)
    order = np.lexsort((np.arange(n) * 0.6180339887498949 % 1, recent.round(9)))
    level_rank = np.empty(n)
    level_rank[order] = (np.arange(n) + 0.5) / n
    # Levels run up in one phase and down in the next, so that neighbours across the border are alike too.
    return np.asarray(phase + np.where(phase % 2, 1 - level_rank, level_rank))
