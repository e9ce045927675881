"""The kernel beside focus-cpt, the authors' C++, and beside a release; and how a line grows."""

import argparse
import resource
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import focus_cpt
import numpy as np

from benchmarks import kernel_calls
from benchmarks.kernel_calls import CUTS, FLEET, READINGS, THRESHOLDS, YS, cost
from npfocus import Detector, Profile, cut_points
from npfocus._detector import PATHS
from npfocus_worker.lines import Line, Rules, Schedule
from npfocus_worker.stream.checkpoints.formats import StoredLine, encode_line

ROUNDS = 7
# The rows of the table, by what kernel_calls.py is asked for.
TITLES = {
    **{f"scan {path}": f"`scan`, {path} path" for path in reversed(PATHS)},
    "trace": "`trace`",
    "update": "`update`",
    "noisy": f"`update` of {FLEET:,} detectors in turn",
    "quiet": "The same, with noise within the tolerance",
}


def peer_offline(thresholds: tuple[float, float]) -> np.ndarray:
    options = {"type": "npfocus", "family": "npfocus", "quantiles": CUTS}
    return np.asarray(focus_cpt.focus_offline(YS, threshold=list(thresholds), **options)["stat"])


def peer_online() -> None:
    detector = focus_cpt.Detector(type="npfocus", quantiles=CUTS)
    for y in YS.tolist():
        detector.update(y)
        detector.get_statistics(family="npfocus")


PEERS = {
    "scan": lambda: peer_offline(THRESHOLDS),
    "trace": lambda: peer_offline((np.inf, np.inf)),
    "update": peer_online,
}


@contextmanager
def timer(python: str) -> Iterator[Callable[[str], float]]:
    """Gives the CPU seconds a reading of a call, in the npfocus that this Python has."""
    command = [python, "-P", kernel_calls.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(request: str) -> float:
            print(request, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def speed(release_python: str | None) -> None:
    theirs, ours = peer_offline(THRESHOLDS), Detector(CUTS).trace(YS)
    assert len(theirs) == READINGS, "focus-cpt stopped early"
    assert Detector(CUTS, *THRESHOLDS).scan(YS) is None, "scan stopped early"
    print(
        f"Largest difference in a statistic: {np.abs(np.c_[ours.sum(1), ours.max(1)] - theirs).max():.1g}\n"
    )

    # All take turns, so that a change in the machine's speed affects them alike.
    costs = defaultdict(list)
    with timer(sys.executable) as own, timer(release_python) if release_python else nullcontext() as release:
        for _ in range(ROUNDS):
            for call, peer in PEERS.items():
                costs["peer", call].append(cost(peer) / READINGS)
            for request in TITLES:
                costs["own", request].append(own(request))
                if release:
                    costs["release", request].append(release(request))

    median = {key: np.median(values) for key, values in costs.items()}
    print("| Call | npfocus | focus-cpt | Times as fast | The release | Times as fast |\n" + "|---" * 6 + "|")
    for request, title in TITLES.items():
        mine = median["own", request]
        peer, released = median.get(("peer", request.split()[0])), median.get(("release", request))
        cells = [title, f"{mine * 1e6:.3f} µs"]
        cells += [f"{peer * 1e6:.1f} µs", f"{peer / mine:,.0f}"] if peer else ["", ""]
        cells += [f"{released * 1e6:.3f} µs", f"{released / mine:.1f}"] if released else ["", ""]
        print("|", " | ".join(cells), "|")


def growth() -> None:
    """Continuous noise and no tolerance, which is when a line keeps the most."""
    print("\n| Readings | `scan`, each | Candidates | A line's stored state |\n|---|---|---|---|")
    rng = np.random.default_rng(1)
    ys = rng.normal(20, 1, 10**7)
    ts = np.arange(len(ys)) * 60_000 + rng.integers(0, 2000, len(ys))
    cuts = cut_points(ys[:100])
    for count in 10**5, 10**6, 10**7:
        detector, line = Detector(cuts, *THRESHOLDS), Line("a", Rules(Schedule(Profile(*THRESHOLDS))))
        assert not detector.scan(ys[:count])
        assert not line.scan(ts[:count], ys[:count])
        each = cost(lambda count=count: Detector(cuts, *THRESHOLDS).scan(ys[:count]), 10**7 // count) / count
        size = len(encode_line(StoredLine(line, 0, 0, 0)))
        print(f"| {count:,} | {each * 1e6:.3f} µs | {detector.candidates} | {size:,} B |")


def memory() -> None:
    rng, rules, count = np.random.default_rng(2), Rules(Schedule(Profile(*THRESHOLDS))), 20_000
    line = Line("a", rules)
    for start in range(0, 10**6, 10**4):
        line.scan(np.arange(start, start + 10**4), rng.normal(20, 1, 10**4))
    blob, before = line.to_bytes(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    lines = [Line.from_bytes("a", rules, blob) for _ in range(count)]
    kilobytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * 1.024 / len(lines)
    print(f"A line in memory after {line.readings:,} readings: {kilobytes:.1f} KB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--release", metavar="PYTHON", help="a Python that has a release of npfocus installed"
    )
    release_python = parser.parse_args().release
    memory()
    speed(release_python)
    growth()
