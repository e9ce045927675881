"""Calibrate on a source's history, and put line ids and times into the profile's record."""

import dataclasses
import warnings
from typing import Any

from npfocus import Profile, calibrate
from npfocus_worker.calibration.history import History, LineHistory
from npfocus_worker.calibration.request import Request
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Source
from npfocus_worker.records.alert import rfc3339

STEPS_DB = (0.5, 1.0, 3.0)


def calibrate_source(
    source: Source,
    history: History,
    request: Request,
    *,
    tolerance: float,
    adaptive: bool,
    screen: bool,
    poll_seconds: float | None,
) -> Profile:
    if not history.lines:
        raise NpfocusError(
            f"{source.name} has no readings to train on: there are none, or all are missing or dark. "
            "Check --from, --to, --value and --dark-level."
        )
    poll_seconds = poll_seconds or history.poll_seconds
    try:
        # The same warnings are in the profile's record, and the command prints them from there.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            profile = calibrate(
                [line.values() for line in history.lines],
                tolerance=tolerance,
                adaptive=adaptive,
                screen=screen,
                steps=STEPS_DB,
                progress=lambda stage, done, total: source.journal.progress(stage, done / total),
                **request.arguments(len(history.fleet), poll_seconds),
            )
    except ValueError as error:
        raise NpfocusError(f"cannot calibrate on {source.name}: {error}.") from None

    record = dict(profile.calibration)
    record["data"] = record["data"] | {"lines_in_source": len(history.fleet), "poll_seconds": poll_seconds}
    record["screened"] = [
        _screened_by_time(history.lines[s["line"]], s["start"], s["stop"]) for s in record["screened"]
    ]
    record["noisiest"] = [
        {"line_id": history.lines[noisy["line"]].line_id, "share": noisy["share"]}
        for noisy in record["noisiest"]
    ]
    if history.sampled:
        sample = f"{len(history.lines):,} of its {len(history.fleet):,} lines"
        record["warnings"].append(f"the source is too large to hold, so a sample was used: {sample}")
    return dataclasses.replace(profile, calibration=record)


def _screened_by_time(line: LineHistory, start: int, stop: int) -> dict[str, Any]:
    first, last = line.times_around(start, stop)
    return {"line_id": line.line_id, "from": rfc3339(first), "to": rfc3339(last), "readings": stop - start}
