"""npfocus survey"""

import dataclasses
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.file_options import OUTPUT_FILE, check_outputs
from npfocus_worker.cli.incident_options import incident_options, subscribers_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import (
    dark_level_option,
    expire_days_option,
    jobs_option,
    tolerance_option,
    topic_options,
    was_given,
)
from npfocus_worker.cli.profiles import load_schedule
from npfocus_worker.cli.rules_file import check_limits, note_classes, rules_option
from npfocus_worker.cli.sources import source_options
from npfocus_worker.cli.times import milliseconds_of
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.grouping.fleet import Inventory
    from npfocus_worker.inputs.source import Source
    from npfocus_worker.lines import IncidentRules, LineClass
    from npfocus_worker.survey.history import LineHistory

# The workers have settled these for a running deployment.
_FOR_RECORDINGS = (
    *("start", "stop", "partitions", "tolerance", "expire_days", "jobs", "min_db", "max_db"),
    *("critical_db", "critical_kinds", "dark_readings", "accept_days", "classes"),
)


@click.command()
@click.option("--by", metavar="COLUMN|path_N", help="Give a row for every such group, in place of findings.")
@click.option(
    "--since",
    metavar="TIME",
    help="The start of the period: a date, or now-30d.  [default: 90 days before the last reading]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines, not a table.")
@click.option("--csv", type=OUTPUT_FILE, help="Also write the table here, for a spreadsheet.")
@click.option("--report", type=OUTPUT_FILE, help="Also write an HTML report here, which plots each finding.")
@inventory_option
@subscribers_option
@tolerance_option
@dark_level_option
@expire_days_option
@incident_options
@rules_option
@jobs_option
@topic_options
@source_options
def survey(
    source: "Source",
    connection: Connection,
    topics: Topics,
    by: str | None,
    since: str | None,
    as_json: bool,
    csv: Location | None,
    report: Location | None,
    inventory: "Inventory",
    subscribers: tuple[str, ...],
    tolerance: float | None,
    dark_level: float,
    expire_days: float,
    incident_rules: "IncidentRules",
    classes: tuple["LineClass", ...],
    jobs: int | None,
) -> None:
    """List what is slowly getting worse, with the worst first.

    A SOURCE is a file, a folder, s3://bucket/key or kafka://host:port/topic. With none, the running
    deployment is surveyed.
    """
    import msgspec

    from npfocus_worker.backtest.histories import histories_of
    from npfocus_worker.backtest.processes import usable_cores
    from npfocus_worker.console.survey import tables
    from npfocus_worker.grouping.inventory import describe_matches
    from npfocus_worker.lines import Rules
    from npfocus_worker.paging.delivery.terminal import print_json
    from npfocus_worker.records.alert import rfc3339
    from npfocus_worker.survey import surveyor, totals, wording
    from npfocus_worker.survey.history import History

    meta = click.get_current_context().meta
    inputs = [*source.files, *filter(None, [meta["inventory_path"], meta["rules_path"]])]
    check_outputs({"--csv": csv, "--report": report}, inputs)
    begins = None if since is None else milliseconds_of("--since", since, None)
    if source.recordings:
        check_limits(classes, incident_rules)
        schedule = load_schedule(None, tolerance, None, connection)
        rules = Rules(schedule, dark_level, expire_days, incident_rules, classes)
        lines = histories_of(source, rules, jobs or usable_cores())
        note_classes(rules, (line.line_id for line in lines), source.journal)
    else:
        lines = _of_deployment(connection, topics)
    if not lines:
        raise NpfocusError(f"{source.name} has no readings with a value, so there is nothing to survey.")
    history = History(lines, begins)
    if history.period.start >= history.days:
        last_day = rfc3339(history.time_of(history.days - 1))[:10]
        raise NpfocusError(
            f"--since {since} is after the last day with readings, {last_day}: give an earlier time."
        )
    if inventory:
        source.journal.note(describe_matches(inventory, set(history.line_ids)))

    rows = totals.totals_by(by, history, inventory, subscribers) if by else []
    result = surveyor.survey(history, inventory, subscribers)
    if csv:
        csv.write_bytes(tables.totals_csv(rows) if by else tables.findings_csv(result.findings))
    if report:
        from npfocus_worker.console.survey.report import render

        report.write_bytes(
            render(result, source.name if source.recordings else topics.app_id, by, rows).encode()
        )
    if as_json:
        print_json(map(msgspec.json.encode, rows if by else result.findings))
    elif by:
        tables.print_totals(by, rows)
    else:
        tables.print_findings(result.findings)
    click.echo(wording.overview(result), err=as_json)
    if result.caveat:
        source.journal.warn(result.caveat[0].lower() + result.caveat[1:])


next(each for each in survey.params if each.name == "sources").metavar = "[SOURCE...]"


def _of_deployment(connection: Connection, topics: Topics) -> list["LineHistory"]:
    from npfocus_worker.console.summaries.latest import Summaries
    from npfocus_worker.console.terminal import print_watching
    from npfocus_worker.console.watching import watching
    from npfocus_worker.inputs.source import FileOptions
    from npfocus_worker.kafka.reading import records_of
    from npfocus_worker.kafka.topics import require_topic

    for_recordings = {*_FOR_RECORDINGS, *(field.name for field in dataclasses.fields(FileOptions))}
    for_recordings.remove("encoding")  # An inventory has an encoding too.
    for parameter in click.get_current_context().command.params:
        if parameter.name in for_recordings and was_given(parameter.name):
            raise NpfocusError(
                f"{parameter.opts[0]} is for a recording, and a deployment is surveyed with its workers' "
                "settings. Give a SOURCE, or leave it out."
            )
    require_topic(connection, topics.summaries)
    summaries = Summaries()
    summaries.start(records_of(connection, topics.summaries))
    print_watching(watching(summaries), only_warnings=True)
    if not (lines := summaries.histories()):
        raise NpfocusError(
            f"no worker of {topics.app_id} has reported any line. Check --app-id, or give a SOURCE to survey."
        )
    return lines
