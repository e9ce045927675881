"""Run the study, and rewrite the tables and plots of docs/evidence/study.md."""

import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.study import profiles, tables
from benchmarks.study.experiment import LOOSE, STRICT, Method, Outcome, candidates_kept, draw_runs
from benchmarks.study.peers import newma
from benchmarks.study.peers.biweight import biweight_focus
from benchmarks.study.peers.kernel_cusum import wei_cusum
from benchmarks.study.peers.lepage import lepage
from benchmarks.study.peers.packaged import adwin, gaussian_focus
from benchmarks.study.peers.rolling_ecdf import rolling_ecdf
from benchmarks.study.plots import plot_candidates, plot_detections, plot_sweeps
from benchmarks.study.tuning import thresholded
from npfocus.scenarios import SCENARIOS

DOCS = Path(__file__).parents[2] / "docs/evidence"
CUTS = (1, 3, 5, 9, 15, 25)
PROBATIONS = (25, 50, 100, 200, 400)
LENGTHS = (100, 1000, 10_000, 100_000)

# The numbers of change-free runs and of runs with a change. A smaller set is the start of a larger one.
PROFILE_RUNS, SWEEP_RUNS, PEER_RUNS = (1000, 2000), (300, 500), (200, 400)

PROFILES: dict[str, Method] = {"NP-FOCuS": profiles.plain(), "Adaptive": profiles.adaptive}
PEERS: dict[str, Method] = {
    "Biweight FOCuS": thresholded(biweight_focus),
    "NEWMA": thresholded(newma.newma, newma.BURN_IN),
    "Wei-CUSUM": wei_cusum,
    "Ross": thresholded(lepage),
    "Gaussian FOCuS": thresholded(gaussian_focus),
    "Rolling eCDF": thresholded(rolling_ecdf),
    "ADWIN": adwin,
}


def measure(name: str, scenario: str) -> dict[float, Outcome]:
    print(f"Running {name} on {scenario}", file=sys.stderr)
    method, sizes = (PROFILES[name], PROFILE_RUNS) if name in PROFILES else (PEERS[name], PEER_RUNS)
    return dict(zip((LOOSE, STRICT), method(draw_runs(scenario, *sizes), (LOOSE, STRICT)), strict=True))


def measure_built_in(adaptive: bool) -> dict[str, Outcome]:
    return {
        scenario: profiles.built_in(draw_runs(scenario, 0, PROFILE_RUNS[1]), adaptive)
        for scenario in SCENARIOS
    }


def sweep(setting: str, values: Sequence[int]) -> tables.Sweep:
    print(f"Varying {setting}", file=sys.stderr)
    return {
        runs.scenario: {value: profiles.plain(**{setting: value})(runs, [STRICT])[0] for value in values}
        for runs in (draw_runs(scenario, *SWEEP_RUNS) for scenario in SCENARIOS)
    }


def main() -> None:
    measured = {
        name: {scenario: measure(name, scenario) for scenario in SCENARIOS} for name in PROFILES | PEERS
    }
    loose, strict = (
        {
            name: {scenario: found[scenario][share] for scenario in SCENARIOS}
            for name, found in measured.items()
        }
        for share in (LOOSE, STRICT)
    )
    built_in = {"NP-FOCuS": measure_built_in(False), "Adaptive": measure_built_in(True)}
    by_cuts, by_probation = sweep("m", CUTS), sweep("probation", PROBATIONS)
    kept = {changed: {n: candidates_kept(n, changed) for n in LENGTHS} for changed in (False, True)}

    written = {
        "strict": tables.by_method(strict),
        "loose": tables.by_method(loose),
        "built-in": tables.by_method(built_in),
        "paper": tables.from_paper(),
    }
    plotted = tables.by_setting(by_cuts), tables.by_setting(by_probation), tables.candidates(kept)
    print(*written.values(), *plotted, sep="\n")
    tables.rewrite(DOCS / "study.md", written)
    plot_detections(strict, DOCS / "plots/study-detections.png")
    plot_sweeps(
        {"Cut points": by_cuts, "Probation, in readings": by_probation}, DOCS / "plots/study-settings.png"
    )
    plot_candidates(kept, DOCS / "plots/study-candidates.png")


if __name__ == "__main__":
    main()
