"""A calibrated profile in words: its target, the data and method behind it, and its delays."""

from collections.abc import Iterator, Mapping
from typing import Any, TextIO

from rich.table import Column, Table
from rich.text import Text

from npfocus import Profile
from npfocus.calibration.delays import WATCHED_AFTER
from npfocus_worker.display.tables import drawn
from npfocus_worker.display.text import printable
from npfocus_worker.durations import duration

_MOST_LISTED = 10
_METHODS = {
    "bootstrap": "{runs:,} resampled runs of {readings_per_run:,} readings",
    "extrapolated": "extrapolated beyond {runs:,} resampled runs of {readings_per_run:,} readings",
    "built-in": "built-in thresholds, checked on {runs:,} resampled runs of {readings_per_run:,} readings",
}


def summary(profile: Profile, stream: TextIO) -> str:
    """A table, laid out for the stream that it will be printed on."""
    record = profile.calibration
    data, method = record["data"], record["method"]
    resampled = f"blocks of {data['median_block']:,}" if data["median_block"] > 1 else "single readings"
    rows = [
        ("Profile", f"{profile.id}: {describe_settings(profile)}"),
        ("Target", _target(record["target"])),
        ("Achieved", f"{_achieved(record['achieved'])} (95% interval)"),
        ("Data", f"{data['readings_used']:,} of {data['readings']:,} readings, on {_lines(data)}"),
        ("Method", f"{_METHODS[method['name']].format(**method)}, drawn as {resampled}"),
        *_labelled("Delay", [_delay(delay, data["poll_seconds"]) for delay in record["delays"]]),
        *_labelled("Noisiest", [_noisy(line) for line in record["noisiest"]]),
        *_labelled("Screened", _screened(record["screened"])),
    ]
    table = Table.grid(Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for label, text in rows:
        # Rich would read markup in a plain string.
        table.add_row(label, Text(text))
    return drawn(table, stream)


def describe_settings(profile: Profile) -> str:
    return (
        f"thresholds {profile.threshold_sum:g} (sum) and {profile.threshold_max:g} (max), {profile.m} cuts, "
        f"probation {profile.probation:,}, tolerance {profile.tolerance:g} dB"
        f"{', adaptive' if profile.adaptive else ''}"
    )


def _labelled(label: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        yield label, text
        label = ""


def _target(target: Mapping[str, float]) -> str:
    if "run_length" in target:
        return f"one false alarm in {target['run_length']:,.0f} readings"
    if "false_alarm" in target:
        return (
            f"a {100 * target['false_alarm']:g}% chance of a false alarm in {target['horizon']:,.0f} readings"
        )
    return (
        f"{target['alerts_per_day']:g} false alerts a day from {target['fleet_size']:,.0f} lines, "
        f"each read every {duration(target['poll_seconds'])}"
    )


def _achieved(achieved: Mapping[str, Any]) -> str:
    [(name, (low, high))] = achieved.items()
    if name == "run_length":
        return f"one in {low:,.0f} " + ("or more" if high is None else f"to {high:,.0f}")
    return f"{100 * low:g}% to {100 * high:g}%" if name == "false_alarm" else f"{low:g} to {high:g} a day"


def _lines(data: Mapping[str, Any]) -> str:
    short = f"; {data['lines_too_short']:,} too short to use" if data["lines_too_short"] else ""
    return f"{data['lines_used']:,} of {data['lines_in_source']:,} lines{short}"


def _delay(delay: Mapping[str, Any], poll_seconds: float | None) -> str:
    step = f"{delay['step']:g} dB step:"
    if delay["readings"] is None:
        return f"{step} not flagged within {WATCHED_AFTER:,} readings"
    text = f"{step} {delay['readings']:.1f} readings"
    if poll_seconds:
        text += f" ({duration(delay['readings'] * poll_seconds)})"
    if delay["caught"] < 0.995:
        text += f", for the {delay['caught']:.0%} flagged within {WATCHED_AFTER:,} readings"
    return text


def _noisy(line: Mapping[str, Any]) -> str:
    return f"{printable(line['line_id'])}: {line['share']:.0%} of the false alarms"


def _screened(stretches: list[Mapping[str, Any]]) -> list[str]:
    texts = [f"{printable(s['line_id'])}: {s['from']} to {s['to']}" for s in stretches[:_MOST_LISTED]]
    if len(stretches) > _MOST_LISTED:
        texts.append(f"and {len(stretches) - _MOST_LISTED:,} more, listed in the profile")
    return texts or ["nothing"]
