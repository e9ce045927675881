"""npfocus topics"""

import click

from npfocus_worker.cli.options import connection_options, setting, topic_options
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import (
    DEFAULT_PARTITIONS,
    cleanup_warnings,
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
    click.echo(f"{'readings':19}{topics.readings} ({count} partitions)")
    click.echo(f"{'alerts':19}{topics.alerts}")
    for name in topics.every[2:]:
        role = "changelog" if name == topics.changelog else name.removeprefix(f"{topics.app_id}-")
        click.echo(f"{role.replace('-', ' '):19}{name}")
    for warning in cleanup_warnings(connection, topics):
        click.echo(f"warning: {warning}", err=True)
