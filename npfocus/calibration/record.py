"""A profile's `calibration` field, which records how its thresholds were obtained."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from npfocus.calibration.archive import ScreenedLines
from npfocus.calibration.delays import Delay
from npfocus.calibration.plain.bootstrap import wanders_too_slowly
from npfocus.calibration.simulation import Tuning
from npfocus.calibration.stretch import Stretch
from npfocus.calibration.target import Target


def calibration_record(
    archive: ScreenedLines, target: Target, tuning: Tuning, delays: list[Delay], seed: int
) -> dict[str, Any]:
    return {
        "target": target.stated,
        "achieved": target.in_its_terms(tuning.rates),
        "method": {
            "name": tuning.method,
            "seed": seed,
            "runs": tuning.runs.count,
            "readings_per_run": tuning.runs.length,
            "alarms_expected": round(tuning.alarms_expected, 2),
            "alarms_seen": int(tuning.alarms.sum()),
        },
        "data": archive.summary | _resampling(tuning.runs.stretches),
        "delays": [asdict(delay) for delay in delays],
        "warnings": _warnings(archive, target, tuning),
        "noisiest": _noisiest(tuning, archive.summary["lines_used"]),
        "screened": [{"line": line, "start": start, "stop": stop} for line, start, stop in archive.screened],
    }


def _resampling(stretches: list[Stretch]) -> dict[str, Any]:
    periods = [stretch.period for stretch in stretches if stretch.period]
    return {
        "median_block": round(float(np.median([stretch.block for stretch in stretches]))),
        "lines_with_cycle": len({stretch.line for stretch in stretches if stretch.period}),
        "median_period": round(float(np.median(periods)), 1) if periods else None,
    }


def _noisiest(tuning: Tuning, lines: int) -> list[dict[str, Any]]:
    """Lines that each raise at least a tenth of the false alarms, and three times their share."""
    if tuning.method != "bootstrap":
        return []
    alarms = np.bincount(tuning.runs.lines, tuning.alarms)
    least = max(0.1, 3 / lines) * max(alarms.sum(), min(100, 3 * tuning.alarms_expected))
    noisy = sorted(
        (line for line, count in enumerate(alarms) if count >= least), key=lambda line: -alarms[line]
    )
    return [{"line": line, "share": round(float(alarms[line] / alarms.sum()), 2)} for line in noisy]


def _warnings(archive: ScreenedLines, target: Target, tuning: Tuning) -> list[str]:
    if tuning.method == "built-in":
        return [
            "the archive is too flat to set thresholds by, as its readings hardly ever cross a cut point: "
            "these are the built-in ones for the target, and false alarms may be far rarer than it"
        ]
    warnings, stretches, readings = [], tuning.runs.stretches, archive.summary["readings_used"]
    if tuning.profile.adaptive:
        if tuning.alarms.sum() > tuning.alarms_expected + 5 * math.sqrt(tuning.alarms_expected + 1):
            warnings.append(
                "the resampled runs exceed the target, and higher thresholds would slow every line without "
                "mending that: look at the noisiest lines, or raise the tolerance"
            )
    elif 2 * sum(map(wanders_too_slowly, stretches)) > len(stretches):
        warnings.append(
            "most lines wander too slowly for an archive this short to show how far they go, so false alarms "
            "may exceed the target: use an adaptive profile, a longer archive, or a larger tolerance"
        )
    if 10 * readings < target.readings_per_alarm and any(stretch.block > 1 for stretch in stretches):
        warnings.append(
            f"the target is one false alarm in {target.readings_per_alarm:,.0f} readings, and the archive's "
            f"{readings:,} cannot show what these lines do that rarely: check it with a backtest on more data"
        )
    return warnings
