"""Run the study, and rewrite the tables and plots of docs/study.md."""

import re
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.study.experiment import LOOSE, STRICT, Outcome, candidate_bound, candidates_kept, outcomes
from benchmarks.study.methods import PEERS, np_focus
from benchmarks.study.plots import Sweep, plot_candidates, plot_detections, plot_sweeps
from npfocus.scenarios import SCENARIOS

DOCS = Path(__file__).parents[2] / "docs"
CUTS = (1, 3, 5, 9, 15, 25)
PROBATIONS = (25, 50, 100, 200, 400)
LENGTHS = (100, 1000, 10_000, 100_000)

# NP-FOCuS in the paper's tables: mean delay, and share of false alarms.
PAPER = {
    "gauss": (22.26, 0.01),
    "cauchy": (33.98, 0.01),
    "multimodal": (44.86, 0.03),
    "tails": (46.97, 0.00),
    "ou": (87.99, 0.00),
    "sinusoidal": (165.8, 0.03),
}


def compare(scenario: str) -> dict[str, dict[float, Outcome]]:
    print(f"Comparing methods on {scenario}", file=sys.stderr)
    ours = outcomes(np_focus(), scenario, (LOOSE, STRICT), 1000, 2000)
    peers = {name: outcomes(method, scenario, (LOOSE, STRICT), 300, 500) for name, method in PEERS.items()}
    return {"NP-FOCuS": ours} | peers


def sweep(setting: str, values: Sequence[int]) -> Sweep:
    print(f"Varying {setting}", file=sys.stderr)
    return {
        scenario: {
            v: outcomes(np_focus(**{setting: v}), scenario, (STRICT,), 300, 500)[STRICT] for v in values
        }
        for scenario in SCENARIOS
    }


def cell(delay: float, false_alarms: float) -> str:
    return f"{delay:,.{1 if delay < 100 else 0}f} ({false_alarms:.2f})"


def cells(found: Iterable[Outcome]) -> list[str]:
    return [cell(outcome.delay, outcome.false_alarms) for outcome in found]


def table(names: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (names, ["---"] * len(names), *rows))


def rewrite(page: Path, tables: dict[str, str]) -> None:
    """Each table follows a comment that names it."""
    text = page.read_text()
    for name, rows in tables.items():
        text, found = re.subn(rf"(<!-- {name} -->\n\n)(\|.*\n)+", rf"\g<1>{rows}", text)
        if not found:
            sys.exit(f"{page} has no table after <!-- {name} -->")
    page.write_text(text)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        compared = dict(zip(SCENARIOS, pool.map(compare, SCENARIOS), strict=True))
    sweeps = {"Cuts": sweep("m", CUTS), "Probation": sweep("probation", PROBATIONS)}
    kept = {changed: {n: candidates_kept(n, changed) for n in LENGTHS} for changed in (False, True)}

    loose, strict = (
        {scenario: {name: found[share] for name, found in by.items()} for scenario, by in compared.items()}
        for share in (LOOSE, STRICT)
    )
    tables = {
        "paper": table(
            ["Scenario", "Paper", "Run length 10,000", "10% in 10,000"],
            ([s, cell(*PAPER[s]), *cells(compared[s]["NP-FOCuS"].values())] for s in SCENARIOS),
        ),
        "candidates": table(
            ["Readings", "No change", "Bound", "One change", "Bound"],
            (
                [f"{n:,}", *(f"{x:.1f}" for c in kept for x in (kept[c][n], candidate_bound(n, c)))]
                for n in LENGTHS
            ),
        ),
    }
    for name, results in {"loose": loose, "strict": strict, **sweeps}.items():
        rows = ([scenario, *cells(found.values())] for scenario, found in results.items())
        tables[name.lower()] = table(["Scenario", *results["gauss"]], rows)
    print(*tables.values(), sep="\n")

    rewrite(DOCS / "study.md", tables)
    plot_detections(strict, DOCS / "plots/study-detections.png")
    plot_sweeps(sweeps, DOCS / "plots/study-settings.png")
    plot_candidates(kept, DOCS / "plots/study-candidates.png")


if __name__ == "__main__":
    main()
