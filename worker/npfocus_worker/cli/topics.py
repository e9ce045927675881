"""npfocus topics"""

import click

from npfocus_worker.cli.options import connection_options, setting, topic_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import (
    DEFAULT_PARTITIONS,
    cleanup_warnings,
    ensure_optional_topic,
    ensure_topics,
)


@click.command()
@setting(
    "--partitions",
    type=click.IntRange(1, 10_000),
    help="The most workers that can share the load. Fixed once chosen.  "
    f"[default: the readings topic's, or {DEFAULT_PARTITIONS}]",
)
@setting(
    "--replicas",
    type=click.IntRange(1, 100),
    help="Copies of each new topic.  [default: 3, or one a broker if there are fewer]",
)
@topic_options
@connection_options
def topics(connection: Connection, topics: Topics, partitions: int | None, replicas: int | None) -> None:
    """Create the topics that are missing, and check the rest."""
    count = ensure_topics(connection, topics, partitions, replicas)
    click.echo(f"readings      {topics.readings} ({count} partitions)")
    click.echo(f"alerts        {topics.alerts}")
    click.echo(f"dead letters  {topics.dead_letters}")
    click.echo(f"changelog     {topics.changelog}")
    click.echo(f"profiles      {topics.profiles}")
    admin = connection.admin()
    for names, without in (
        (topics.for_incidents, "workers will write alerts, but no incidents"),
        ([topics.summaries], "the page will show no lines, and cannot tell whether any are watched"),
        ([topics.history], "resolved incidents will not be kept"),
    ):
        try:
            for name in names:
                ensure_optional_topic(admin, topics, name, count, replicas)
                click.echo(f"{name.removeprefix(f'{topics.app_id}-').replace('-', ' '):14}{name}")
        except NpfocusError as error:
            click.echo(f"warning: {without}: {error}", err=True)
    for warning in cleanup_warnings(connection, topics):
        click.echo(f"warning: {warning}", err=True)
