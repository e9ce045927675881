"""The study's figures."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.study.experiment import CHANGEPOINT, Outcome, candidate_bound

# By scenario, and then by method or by a setting's value.
Comparison = Mapping[str, Mapping[str, Outcome]]
Sweep = Mapping[str, Mapping[int, Outcome]]

_DPI = 100


def plot_detections(comparison: Comparison, path: Path) -> None:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    since = np.unique(np.geomspace(1, 1500, 200).round())
    for axes, (scenario, methods) in zip(
        figure.subplots(2, 3, sharey=True).flat, comparison.items(), strict=True
    ):
        for name, outcome in methods.items():
            axes.plot(since, (outcome.stops[:, None] <= CHANGEPOINT + since).mean(axis=0), label=name)
        axes.set(title=scenario, xscale="log")
    figure.supxlabel("Readings since the change")
    figure.supylabel("Share of runs that have alarmed")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=_DPI)


def plot_sweeps(sweeps: Mapping[str, Sweep], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (setting, sweep) in zip(figure.subplots(1, 2, sharey=True), sweeps.items(), strict=True):
        for scenario, by_value in sweep.items():
            axes.plot(list(by_value), [outcome.delay for outcome in by_value.values()], "o-", label=scenario)
        axes.set(xlabel=setting, yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
    figure.supylabel("Mean delay, in readings")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=_DPI)


def plot_candidates(kept: Mapping[bool, Mapping[int, float]], path: Path) -> None:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for changed, counts in kept.items():
        label = "one change" if changed else "no change"
        [line] = axes.plot(list(counts), list(counts.values()), "o-", label=label)
        bounds = [candidate_bound(n, changed) for n in counts]
        axes.plot(list(counts), bounds, "--", color=line.get_color(), label=f"bound, {label}")
    axes.set(xlabel="Readings", ylabel="Candidates per cut and direction", xscale="log", ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(path, dpi=_DPI)
