"""Work through the parts of a source on several cores.

The line logic holds Python's global lock, so each core gets a process. These are started afresh, because
forking is unsafe on macOS and beside pyarrow's threads. They do not receive Ctrl-C, and end by themselves
if their parent is killed.

`ProcessPoolExecutor` cannot be used: on Debian 12's Python, 3.11.2, it waits for ever if a process is killed
for lack of memory while a large task is being sent.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, TypeVar, cast

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Part

Result = TypeVar("Result")

# Starting a process takes about as long as replaying this many readings.
READINGS_PER_PROCESS = 2_000_000
# Setting up a line takes about as long as replaying this many.
_READINGS_PER_LINE = 100
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """In a container, the CPU limit counts too, since it may be a small share of the machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


def map_parts(
    tasks: Sequence[tuple[Part, Callable[[Part], Result]]], jobs: int, progress: Callable[[float], None]
) -> Iterator[Result]:
    """Call each function on its part, in up to `jobs` processes, and yield the results in order."""
    work = sum(part.readings + _READINGS_PER_LINE * len(part.line_ids) for part, _ in tasks)
    processes = min(jobs, len(tasks), work // READINGS_PER_PROCESS)
    results = _in_processes(tasks, processes) if processes > 1 else (call(part) for part, call in tasks)
    with contextlib.closing(results):
        for done, result in enumerate(results, 1):
            yield result
            progress(done / len(tasks))


def _in_processes(
    tasks: Sequence[tuple[Part, Callable[[Part], Result]]], count: int
) -> Generator[Result, None, None]:
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def perform(task: tuple[Part, Callable[[Part], Result]]) -> Result:
        process = idle.get()
        try:
            _send(task, cast(IO[bytes], process.stdin))
            return cast(Result, pickle.load(cast(IO[bytes], process.stdout)))
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            process.kill()
            raise NpfocusError(
                f"one of the replay's {count} processes ended with status {process.wait()}. "
                "If memory ran out, use fewer with --jobs."
            ) from None
        finally:
            idle.put(process)

    processes, threads = [], ThreadPoolExecutor(count)
    try:
        for _ in range(count):
            processes.append(_start(tasks[0][0].descriptor))
            idle.put(processes[-1])
        yield from threads.map(perform, tasks)
    finally:
        for process in processes:
            process.kill()
        threads.shutdown(cancel_futures=True)
        for process in processes:
            with contextlib.suppress(BrokenPipeError), process:
                pass


def _start(descriptor: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=[descriptor],
        # The terminal sends Ctrl-C only to the parent's process group.
        start_new_session=True,
        # The process must import the same packages. NumPy would start an idle thread for every core.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve() -> None:
    """Perform tasks until the parent has gone."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            part, call = pickle.load(sys.stdin.buffer)
            _send(call(part), sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
