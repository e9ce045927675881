"""npfocus backtest"""

import io
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.file_options import INPUT_FILE, OUTPUT_FILE, check_outputs
from npfocus_worker.cli.incident_options import incident_options, subscribers_option, wait_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import (
    Number,
    adaptive_option,
    dark_level_option,
    expire_days_option,
    jobs_option,
    setting,
    was_given,
)
from npfocus_worker.cli.profiles import load_schedule
from npfocus_worker.cli.rules_file import check_limits, note_classes, rules_option
from npfocus_worker.cli.sources import source_options
from npfocus_worker.display.text import json_line
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location, location
from npfocus_worker.kafka.connection import Connection

if TYPE_CHECKING:
    from npfocus_worker.grouping.fleet import Inventory
    from npfocus_worker.inputs.source import Source
    from npfocus_worker.lines import IncidentRules, LineClass, Schedule


class _WholeText(click.types.StringParamType):
    """The variable names one profile, as it does for the worker, even if its path has spaces."""

    envvar_list_splitter = "\0"


@click.command()
@setting(
    "--profile",
    "profiles",
    type=_WholeText(),
    multiple=True,
    metavar="FILE",
    help="A profile, or kafka://host:port/topic for published ones. Repeat to compare.  [default: built in]",
)
@setting(
    "--tolerance",
    "tolerances",
    type=Number(0, math.inf, max_open=True),
    multiple=True,
    metavar="DB",
    help="Wander to ignore. Repeat to compare.  [default: the profile's, or 0.25]",
)
@adaptive_option
@dark_level_option
@expire_days_option
@click.option("--incidents", "by_incidents", is_flag=True, help="Show incidents in place of alerts.")
@click.option(
    "--notifications", "by_notifications", is_flag=True, help="Show what `npfocus incidents` would have sent."
)
@inventory_option
@wait_option
@subscribers_option
@incident_options
@rules_option
@click.option("--labels", type=INPUT_FILE, help="Score against known faults: line, start, optional end.")
@click.option(
    "--baseline-db",
    "thresholds_db",
    type=Number(0, math.inf, min_open=True, max_open=True),
    multiple=True,
    default=[1.0],
    metavar="DB",
    help="Compare with this fixed threshold, as --labels and --report do anyway. Repeat for several.",
)
@click.option("--json", "as_json", is_flag=True, help="Print only the alerts or incidents, one a line.")
@click.option("--csv", type=OUTPUT_FILE, help="Also write the alerts or incidents here, for a spreadsheet.")
@click.option("--report", type=OUTPUT_FILE, help="Also write an HTML report here.")
@jobs_option
@source_options
def backtest(
    source: "Source",
    connection: Connection,
    profiles: tuple[str, ...],
    tolerances: tuple[float, ...],
    adaptive: bool | None,
    dark_level: float,
    expire_days: float,
    by_incidents: bool,
    by_notifications: bool,
    inventory: "Inventory",
    wait_seconds: float,
    subscribers: tuple[str, ...],
    incident_rules: "IncidentRules",
    classes: tuple["LineClass", ...],
    labels: Location | None,
    thresholds_db: tuple[float, ...],
    as_json: bool,
    csv: Location | None,
    report: Location | None,
    jobs: int | None,
) -> None:
    """Show the alerts or the incidents that the worker would have raised on recorded readings.

    A SOURCE is a file, a folder, s3://bucket/key or kafka://host:port/topic.
    """
    from npfocus_worker.backtest import spreadsheet, terminal
    from npfocus_worker.backtest.fixed_threshold import FixedThreshold
    from npfocus_worker.backtest.notifications import outcome_of
    from npfocus_worker.backtest.processes import usable_cores
    from npfocus_worker.backtest.run import Backtest
    from npfocus_worker.backtest.summary import summarise
    from npfocus_worker.backtest.variant import Variant
    from npfocus_worker.grouping.inventory import describe_matches
    from npfocus_worker.lines import Rules

    check_limits(classes, incident_rules)
    meta = click.get_current_context().meta
    inputs = [
        *source.files,
        *map(location, profiles),
        *filter(None, [labels, meta["inventory_path"], meta["rules_path"]]),
    ]
    check_outputs({"--csv": csv, "--report": report}, inputs)
    by_incidents |= by_notifications
    # Following incidents takes time, and only these show them.
    followed = incident_rules if by_incidents or report else None
    if not followed:
        _refuse_incident_flags()
    variants = [
        Variant(name, Rules(schedule, dark_level, expire_days, followed, classes))
        for name, schedule in _schedules(profiles, tolerances, adaptive, connection)
    ]
    if by_incidents and (as_json or csv) and len(variants) > 1:
        raise NpfocusError(
            "incidents do not name their profile, so --incidents with --json or --csv takes one --profile "
            "and one --tolerance. So does --notifications."
        )
    faults = None
    if labels:
        from npfocus_worker.backtest.labels import read_labels

        faults = read_labels(labels, source.file_options, source.journal)
    compared = labels or report or was_given("thresholds_db")
    thresholds = [FixedThreshold(db) for db in dict.fromkeys(thresholds_db) if compared]

    run, jobs = Backtest(variants, thresholds), jobs or usable_cores()
    run.run(source, jobs)
    note_classes(variants[0].rules, map(source.line_id, run.coverage), source.journal)
    if inventory and followed:
        source.journal.note(describe_matches(inventory, run.coverage))
    outcomes = [outcome_of(run, each, source, inventory, wait_seconds, subscribers) for each in variants]
    grouped, notifications = outcomes[0]
    summary = summarise(
        run, source, faults, outcomes, inventory if followed else {}, subscribers if followed else ()
    )
    alerts = [] if by_incidents else [alert for variant in variants for alert in variant.alerts()]
    incidents = [each.incident for each in grouped]

    if csv:
        file = io.StringIO(newline="")
        if by_notifications:
            spreadsheet.write_notifications(notifications, file)
        elif by_incidents:
            spreadsheet.write_incidents(incidents, file)
        else:
            spreadsheet.write_alerts(alerts, file)
        csv.write_bytes(file.getvalue().encode("utf-8-sig"))
    if report:
        from npfocus_worker.backtest.report.report import render

        report.write_bytes(render(run, summary, source, notifications, jobs).encode())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if as_json:
        records = notifications if by_notifications else incidents if by_incidents else alerts
        sys.stdout.buffer.writelines(json_line(record.to_json()) for record in records)
        sys.stdout.flush()
    elif by_notifications:
        terminal.print_notifications(notifications)
    elif by_incidents:
        terminal.print_incidents(incidents)
    else:
        terminal.print_alerts(variants[0].alerts())
    sent = notifications if by_notifications else None
    stream = sys.stderr if as_json else sys.stdout
    terminal.print_summary(summary, variants[0].name, by_incidents, sent, stream)


def _schedules(
    profiles: tuple[str, ...], tolerances: tuple[float, ...], adaptive: bool | None, connection: Connection
) -> Iterator[tuple[str, "Schedule"]]:
    """Every profile at every tolerance, each with a name."""
    for profile in dict.fromkeys(profiles or (None,)):
        for tolerance in dict.fromkeys(tolerances or (None,)):
            schedule = load_schedule(profile, tolerance, adaptive, connection)
            used = [schedule.base, *(published for _, published in schedule.changes)]
            kinds = " and ".join(dict.fromkeys("adaptive" if each.adaptive else "plain" for each in used))
            name = f"{profile or 'the built-in profile'} ({kinds}), tolerance {schedule.base.tolerance:g}"
            yield name, schedule


def _refuse_incident_flags() -> None:
    for name in (
        "inventory",
        "wait_seconds",
        "subscribers",
        "critical_db",
        "critical_kinds",
        "dark_readings",
        "accept_days",
        "max_db",
        "min_db",
        "limit",
    ):
        if was_given(name):
            raise NpfocusError(f"--{name.replace('_', '-')} is for incidents: add --incidents or --report.")
