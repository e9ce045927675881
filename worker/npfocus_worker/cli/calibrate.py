"""npfocus calibrate"""

import math
import re
import sys
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import click

from npfocus_worker.calibration.request import Length, Request
from npfocus_worker.cli.file_options import INPUT_FILE, OUTPUT_FILE
from npfocus_worker.cli.options import (
    Number,
    adaptive_option,
    dark_level_option,
    grouped,
    tolerance_option,
    topic_options,
)
from npfocus_worker.cli.profiles import effective_from_option, load_schedule, publish_and_report
from npfocus_worker.cli.rules_file import note_classes, rules_option
from npfocus_worker.cli.sources import source_options
from npfocus_worker.durations import SECONDS_PER_UNIT
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.inputs.source import Source
    from npfocus_worker.lines import LineClass

_POSITIVE = Number(0, math.inf, min_open=True, max_open=True)


class _Length(click.ParamType):
    name = "length"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Length:
        if re.fullmatch(r"[0-9]{1,12}", str(value)):
            return int(value)
        if not (timed := re.fullmatch(r"([0-9]{1,7}(?:\.[0-9]+)?)([smhdw])", str(value))):
            self.fail(f"{value!r} is neither readings nor a time such as 12h, 80d or 2w.", param, ctx)
        return timedelta(seconds=SECONDS_PER_UNIT[timed[2]]) * float(timed[1])


_request_options = grouped(
    "request",
    Request,
    click.option(
        "--run-length", type=_POSITIVE, metavar="N", help="Target: readings to a false alarm.  [default: 1e6]"
    ),
    click.option(
        "--false-alarm",
        type=Number(0, 1, min_open=True, max_open=True),
        metavar="P",
        help="Target: the chance that a line raises one within --horizon.",
    ),
    click.option("--horizon", type=_Length(), help="Readings, or a time such as 80d."),
    click.option("--alerts-per-day", type=_POSITIVE, metavar="N", help="Target: the fleet's false alerts."),
    click.option(
        "--fleet-size",
        type=click.IntRange(1, 10**9),
        metavar="N",
        help="Lines in the fleet.  [default: the source's]",
    ),
    click.option("--probation", type=_Length(), default="100", help="Readings, or a time such as 2w."),
    click.option(
        "--cuts", type=click.IntRange(1, 100), default=15, metavar="N", help="Cut points on each line."
    ),
    click.option(
        "--block",
        type=click.IntRange(min=1),
        metavar="N",
        help="Length of resampled blocks; 1 for single readings.  [default: chosen from the data]",
    ),
    click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N"),
)


@click.command()
@click.option(
    "-o",
    "--output",
    type=OUTPUT_FILE,
    help="The profile's file, or s3://bucket/key.  [default: standard output]",
)
@_request_options
@click.option(
    "--poll-seconds", type=_POSITIVE, metavar="S", help="Between readings.  [default: the source's]"
)
@tolerance_option
@adaptive_option
@dark_level_option
@rules_option
@click.option("--good-lines", type=INPUT_FILE, help="Use only these lines, unscreened: one id a row.")
@click.option("--screen/--no-screen", default=True, help="Leave out the stretches that hold changes.")
@click.option("--publish", is_flag=True, help="Also send the profile to the running workers.")
@effective_from_option
@topic_options
@source_options
def calibrate(
    source: "Source",
    connection: Connection,
    topics: Topics,
    request: Request,
    output: Location | None,
    poll_seconds: float | None,
    tolerance: float | None,
    adaptive: bool | None,
    dark_level: float,
    classes: tuple["LineClass", ...],
    good_lines: Location | None,
    screen: bool,
    publish: bool,
    effective_from: int | None,
) -> None:
    """Find thresholds that keep a false-alarm budget on lines like those of an archive.

    A SOURCE is a file, a folder, s3://bucket/key or kafka://host:port/topic.
    """
    from npfocus_worker.calibration.good_lines import check_good_lines, read_good_lines
    from npfocus_worker.calibration.history import load_history
    from npfocus_worker.calibration.job import calibrate_source
    from npfocus_worker.calibration.output import require_writable, write_profile
    from npfocus_worker.calibration.summary import summary
    from npfocus_worker.kafka.topics import require_topic
    from npfocus_worker.lines import Rules

    if effective_from is not None and not publish:
        raise NpfocusError("--effective-from is for --publish: give that too, or leave it out.")
    if output:
        require_writable(output)
    if publish:
        require_topic(connection, topics.profiles)

    good = read_good_lines(good_lines, source.journal, source.file_options.encoding) if good_lines else None
    rules = Rules(load_schedule(None, tolerance, adaptive, connection), dark_level, classes=classes)
    history = load_history(source.pieces(), rules, good)
    note_classes(rules, history.fleet, source.journal)
    if good and good_lines:
        check_good_lines(history.fleet, good, good_lines, source.journal)
    profile = calibrate_source(
        source,
        history,
        request,
        tolerance=rules.schedule.base.tolerance,
        adaptive=adaptive is not False,
        screen=screen and not good,
        poll_seconds=poll_seconds,
    )

    if output:
        write_profile(profile, output)
    else:
        click.echo(profile.to_json(), nl=False)
    click.echo(summary(profile, sys.stdout if output else sys.stderr), err=not output)
    for warning in profile.calibration["warnings"]:
        click.echo(f"warning: {warning}.", err=True)
    if publish:
        publish_and_report(connection, topics.profiles, profile, effective_from)
