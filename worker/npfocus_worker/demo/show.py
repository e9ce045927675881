"""The demo from start to finish, on a cluster that is ready for it."""

import math
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table

from npfocus_worker.backtest.times import milliseconds
from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.survey.tables import print_findings
from npfocus_worker.demo.incident_log import IncidentLog
from npfocus_worker.demo.process import WorkerProcess
from npfocus_worker.demo.score import Outcome, Score, score
from npfocus_worker.durations import duration
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.producer import Publisher
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.subscription import Subscription
from npfocus_worker.paging.wording import where
from npfocus_worker.simulation.fleet import ONUS_PER_PON, SINGLE_LINE_KINDS, Fleet
from npfocus_worker.simulation.output import publish_poll
from npfocus_worker.survey.history import History
from npfocus_worker.survey.surveyor import survey

DAYS = 14
POLLS_A_DAY = 96
# One PON is cut, and one other line has each other kind of fault.
FLEET = Fleet(96, DAYS * POLLS_A_DAY, faulty=ONUS_PER_PON + len(SINGLE_LINE_KINDS), interval_ms=900_000)
POLLS_A_BATCH = 48
STREAM_SECONDS = 10.0
WORKER_TIMEOUT_SECONDS = 120.0


def show(connection: Connection, topics: Topics, worker_environment: dict[str, str]) -> None:
    log, incidents = IncidentLog(FLEET.line_ids), Subscription(connection, topics.incidents, None)

    def wait(goal: str, reached: Callable[[], bool]) -> None:
        deadline = time.monotonic() + WORKER_TIMEOUT_SECONDS
        while not reached():
            if time.monotonic() > deadline:
                raise NpfocusError(
                    f"the demo's worker did not {goal} in {WORKER_TIMEOUT_SECONDS:g} s. "
                    "Check the brokers, and that this machine is not overloaded."
                )
            log.take(incidents.take())

    with (
        tempfile.TemporaryDirectory(prefix="npfocus-demo-") as directory,
        closing(WorkerProcess(worker_environment, Path(directory))) as worker,
        incidents,
    ):
        wait("start", lambda: worker.metrics()["npfocus_ready"] > 0)
        click.echo(
            f"Streaming {DAYS} days of {FLEET.lines} optical lines, read every 15 minutes, in about "
            f"{STREAM_SECONDS:g} seconds.\nHealthy lines wander and follow the temperature, and "
            f"{FLEET.faulty} lines will go wrong.\nEach row is an incident that opens, changes or ends.\n"
        )
        with Publisher(connection, topics.readings) as publisher:
            began = time.monotonic()
            for polls, readings in enumerate(FLEET.by_poll(), 1):
                publish_poll(readings, publisher)
                if polls % POLLS_A_BATCH == 0 or polls == FLEET.polls:
                    publisher.flush()
                    wait("keep up", lambda: worker.metrics()["npfocus_readings_total"] >= publisher.delivered)
                    time.sleep(max(0.0, began + STREAM_SECONDS * polls / FLEET.polls - time.monotonic()))
                    log.take(incidents.take(0))
                    # The worker may still be committing the latest batch's records.
                    log.print_until(FLEET.ts(polls - POLLS_A_BATCH))
        alerts = worker.metrics()["npfocus_alerts_total"]
        # A worker that stops commits all that it has found.
        worker.stop()
        wait("stop", worker.has_stopped)

    log.take(records_of(connection, topics.incidents))
    log.print_until(FLEET.ts(FLEET.polls), is_the_end=True)
    _print_survey(connection, topics)
    _print_score(score(FLEET, log.incidents), len(log.incidents), alerts)


def _print_survey(connection: Connection, topics: Topics) -> None:
    (summaries := Summaries()).start(records_of(connection, topics.summaries))
    findings = survey(History(summaries.histories()), {}).findings
    click.echo("\nThe survey lists what a crew should visit next, whether or not it has paged.\n")
    print_findings(findings)


def _print_score(result: Score, incidents: int, alerts: int) -> None:
    table = Table("INJECTED", "INCIDENT", "WHERE", "OPENED AFTER", box=None, pad_edge=False)
    for outcome in result.outcomes:
        table.add_row(_injected(outcome), *_reported(outcome))
    for incident in result.false:
        table.add_row("nothing", incident.kind, where(incident), "false", style="red")
    click.echo()
    Console().print(table)
    click.echo(f"\n{FLEET.readings:,} readings gave {alerts} alerts and {incidents} incidents.")
    click.secho(
        f"{len(result.outcomes)} faults: {result.caught} caught, {result.missed} missed, "
        f"{len(result.false)} false, {result.repeated} repeated.",
        bold=True,
    )


def _injected(outcome: Outcome) -> str:
    fault = outcome.fault
    return f"{fault.kind}, {fault.size_db:g} dB" if math.isfinite(fault.size_db) else fault.kind


def _reported(outcome: Outcome) -> tuple[str, str, str]:
    if not outcome.incidents:
        return "missed", min(outcome.line_ids), ""
    first, *later = outcome.incidents
    delay_ms = milliseconds(first.opened_at) - FLEET.ts(outcome.fault.start)
    kind = ", ".join(incident.kind for incident in (first, *later))
    return kind, where(first), duration(delay_ms / 1000) if delay_ms else "its first reading"
