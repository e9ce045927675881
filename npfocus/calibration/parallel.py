"""Work spread over every core, with results that do not depend on how many there are."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

# Called with a stage's name, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], stage: str = "", progress: Progress | None = None
) -> list[Result]:
    """Results in the order of their jobs. Threads suffice: the kernel and NumPy release the GIL."""
    results = []
    pool = ThreadPoolExecutor(cores())
    try:
        for result in pool.map(work, jobs):
            results.append(result)
            if progress:
                progress(stage, len(results), len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
