"""npfocus warm"""

from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.incident_options import incident_options
from npfocus_worker.cli.options import (
    dark_level_option,
    expire_days_option,
    jobs_option,
    tolerance_option,
    topic_options,
)
from npfocus_worker.cli.profiles import load_schedule
from npfocus_worker.cli.rules_file import check_limits, note_classes, rules_option
from npfocus_worker.cli.sources import source_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.inputs.source import Source
    from npfocus_worker.lines import IncidentRules, LineClass


@click.command()
@tolerance_option
@dark_level_option
@expire_days_option
@incident_options
@rules_option
@jobs_option
@source_options
@topic_options
def warm(
    source: "Source",
    connection: Connection,
    topics: Topics,
    tolerance: float | None,
    dark_level: float,
    expire_days: float,
    incident_rules: "IncidentRules",
    classes: tuple["LineClass", ...],
    jobs: int | None,
) -> None:
    """Teach the workers from history, without an alert, an incident or a page for the past.

    Each line is handed its reference, its habits and its daily levels. Give this the workers' settings.
    A SOURCE is a file, a folder, s3://bucket/key or kafka://host:port/topic.
    """
    from npfocus_worker.backtest.processes import usable_cores
    from npfocus_worker.backtest.warming import learn_from
    from npfocus_worker.display.text import counted, printable
    from npfocus_worker.kafka.commands import LineDirectory
    from npfocus_worker.kafka.topics import require_topic
    from npfocus_worker.lines import Rules

    check_limits(classes, incident_rules)
    require_topic(connection, topics.readings)
    schedule = load_schedule(None, tolerance, None, connection)
    rules = Rules(schedule, dark_level, expire_days, incident_rules, classes)
    handovers, left_out = learn_from(source, rules, jobs or usable_cores())
    if not handovers:
        raise NpfocusError(f"{source.name} has no line with light. Check --from, --to and --dark-level.")
    note_classes(rules, handovers, source.journal)
    if left_out:
        source.journal.note(f"Left out {counted(left_out, 'line')} that had no light, or had long stopped.")

    directory = LineDirectory(connection, topics)
    if directory.line_ids and directory.line_ids.isdisjoint(handovers):
        source.journal.warn(
            f"None of these ids is reporting yet. They look like {min(handovers)!r:.80}, and the live ones "
            f"like {min(directory.line_ids)!r:.80}. If they are the same lines, check --line and warm again."
        )
    directory.send("warm", handovers, handovers)
    click.echo(
        printable(f"Sent the history of {counted(len(handovers), 'line')} to {topics.readings}."), err=True
    )
