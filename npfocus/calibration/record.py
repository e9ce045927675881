"""What a profile says of how it was obtained."""

from dataclasses import asdict
from typing import Any

from npfocus.calibration.archive import Archive
from npfocus.calibration.delays import Delay
from npfocus.calibration.target import Target
from npfocus.calibration.tuning import Tuning


def record(
    archive: Archive, target: Target, tuning: Tuning, delays: list[Delay], seed: int
) -> dict[str, Any]:
    return {
        "target": target.stated,
        "achieved": target.in_its_terms(tuning.rates),
        "method": {
            "name": tuning.method,
            "seed": seed,
            "runs": tuning.runs,
            "readings_per_run": tuning.readings_per_run,
            "alarms_expected": round(tuning.alarms_expected, 2),
            "alarms_seen": int(tuning.alarms_by_line.sum()),
        },
        "data": archive.summary,
        "delays": [asdict(delay) for delay in delays],
        "warnings": _warnings(archive, target, tuning),
        "noisiest": _noisiest(tuning, archive.summary["lines_used"]),
        "screened": [{"line": line, "start": start, "stop": stop} for line, start, stop in archive.screened],
    }


def _noisiest(tuning: Tuning, lines: int) -> list[dict[str, Any]]:
    """Lines that spend so much of the budget that they set the thresholds for all the others."""
    if tuning.method != "bootstrap":
        return []
    alarms = tuning.alarms_by_line
    least = max(0.1, 3 / lines) * max(alarms.sum(), 100)
    noisy = sorted(
        (line for line, count in enumerate(alarms) if count >= least), key=lambda line: -alarms[line]
    )
    return [{"line": line, "share": round(float(alarms[line] / alarms.sum()), 2)} for line in noisy]


def _warnings(archive: Archive, target: Target, tuning: Tuning) -> list[str]:
    if tuning.method == "built-in":
        return [
            "the archive is too flat to set thresholds by, as its readings hardly ever cross a cut point: "
            "these are the built-in ones for the target, and false alarms may be far rarer than it"
        ]
    warnings, stretches, readings = [], archive.stretches, archive.summary["readings_used"]
    if 2 * sum(stretch.dependence.too_slow for stretch in stretches) > len(stretches):
        warnings.append(
            "most lines wander too slowly for an archive this short to show how far they go, so false alarms "
            "may exceed the target: give it a longer archive, or a tolerance that covers the wander"
        )
    if 10 * readings < target.readings_per_alarm and any(stretch.block > 1 for stretch in stretches):
        warnings.append(
            f"the target is one false alarm in {target.readings_per_alarm:,.0f} readings, and the archive's "
            f"{readings:,} cannot show what these lines do that rarely: check it with a backtest on more data"
        )
    return warnings
