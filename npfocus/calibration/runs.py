"""A numbered set of resampled runs. Any of them can be drawn again, the same, on any thread."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.calibration.series import Floats
from npfocus.calibration.stretch import Stretch

_READINGS_PER_JOB = 1_000_000


class Runs:
    """`count` runs of `length` readings, shared among the stretches in proportion to their sizes."""

    def __init__(
        self,
        stretches: list[Stretch],
        count: int,
        length: int,
        seed: int,
        progress: Progress | None,
        poll_seconds: float | None = None,
    ) -> None:
        self.count, self.length = count, length
        self.times = None if poll_seconds is None else poll_seconds * np.arange(length)
        """The times of any run's readings. A plain profile has no use for them."""
        self.stretches, self._seed, self._progress = stretches, seed, progress
        ends = np.cumsum([len(stretch.values) for stretch in stretches])
        self._stretch_of_run = np.searchsorted(ends, (np.arange(count) + 0.5) * (ends[-1] / count))
        self.lines = np.array([stretch.line for stretch in stretches])[self._stretch_of_run]

    def measure(
        self, measure: Callable[[Floats], ArrayLike], stage: str, numbers: Iterable[int] | None = None
    ) -> Floats:
        """`measure` of each run, or of those with the given numbers."""

        def work(job: list[int]) -> list[ArrayLike]:
            draw = self.stretches[self._stretch_of_run[job[0]]].resampler()
            return [measure(draw(np.random.default_rng([self._seed, run]), self.length)) for run in job]

        jobs = self._jobs(range(self.count) if numbers is None else numbers)
        results = in_parallel(work, jobs, stage, self._progress)
        return np.array(list(itertools.chain(*results)), dtype=np.float64)

    def _jobs(self, numbers: Iterable[int]) -> list[list[int]]:
        jobs = []
        for source, group in itertools.groupby(numbers, lambda run: self._stretch_of_run[run]):
            # Setting up a resampler costs about as much as monitoring its stretch ten times.
            readings = max(_READINGS_PER_JOB, 50 * len(self.stretches[source].values))
            runs, size = list(group), -(-readings // self.length)
            jobs += [runs[start : start + size] for start in range(0, len(runs), size)]
        return jobs
