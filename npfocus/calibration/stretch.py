"""Change-free readings from one line, and the way in which longer runs are drawn from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from npfocus.calibration.series import Floats

# Draws a run of the given length.
Resampler = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Stretch:
    line: int
    values: Floats
    block: int
    """The readings in a resampled block."""
    period: float | None
    """The readings in its strongest cycle, if it has one."""

    def resampler(self) -> Resampler:
        if self.block == 1:
            return lambda rng, n: self.values[rng.integers(len(self.values), size=n)]
        return self.block_resampler()

    def block_resampler(self) -> Resampler:
        raise NotImplementedError
