"""The kernel beside focus-cpt, the authors' C++; and how a line grows."""

import resource
from collections import defaultdict

import focus_cpt
import numpy as np

from benchmarks.kernel_calls import CALLS, CUTS, FLEET, READINGS, THRESHOLDS, YS, cost
from npfocus import Detector, Profile, cut_points
from npfocus._detector import PATHS, use_path
from npfocus_worker.lines import Line, Rules, Schedule
from npfocus_worker.stream.checkpoints.formats import StoredLine, encode_line

ROUNDS = 7
# The rows of the table, by the call and its path.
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


def speed() -> None:
    theirs, ours = peer_offline(THRESHOLDS), Detector(CUTS).trace(YS)
    assert len(theirs) == READINGS, "focus-cpt stopped early"
    assert Detector(CUTS, *THRESHOLDS).scan(YS) is None, "scan stopped early"
    print(
        f"Largest difference in a statistic: {np.abs(np.c_[ours.sum(1), ours.max(1)] - theirs).max():.1g}\n"
    )

    # All take turns, so that a change in the machine's speed affects them alike.
    costs = defaultdict(list)
    for _ in range(ROUNDS):
        for call, peer in PEERS.items():
            costs["peer", call].append(cost(peer) / READINGS)
        for request in TITLES:
            call, _, path = request.partition(" ")
            use_path(path or None)
            costs["own", request].append(CALLS[call]())

    median = {key: np.median(values) for key, values in costs.items()}
    print("| Call | npfocus | focus-cpt | Times as fast |\n" + "|---" * 4 + "|")
    for request, title in TITLES.items():
        mine = median["own", request]
        peer = median.get(("peer", request.split()[0]))
        cells = [title, f"{mine * 1e6:.3f} µs"]
        cells += [f"{peer * 1e6:.1f} µs", f"{peer / mine:,.0f}"] if peer else ["", ""]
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
    memory()
    speed()
    growth()
