"""npfocus publish"""

from typing import TYPE_CHECKING

import click

from worker.cli.options import topic_options
from worker.cli.sources import source_options
from worker.errors import NpfocusError
from worker.kafka.connection import Connection
from worker.kafka.names import Topics
from worker.kafka.producer import Publisher
from worker.records.reading import encode_reading

if TYPE_CHECKING:
    from worker.source import Source


@click.command()
@source_options
@topic_options
def publish(source: "Source", connection: Connection, topics: Topics) -> None:
    """Put recorded readings on the readings topic, oldest first.

    A SOURCE is a file, a folder, or kafka://host:port/topic. Nothing is sent until all of it has been read.
    """
    from worker.archives.interleave import interleaved
    from worker.kafka.replay import Replay

    if any(isinstance(r, Replay) and r.reads(connection, topics.readings) for r in source.recordings):
        raise NpfocusError(
            f"topic {topics.readings} is both SOURCE and --readings-topic, so every reading would count "
            "twice. Publish to another topic."
        )
    lines = set()
    with Publisher(connection, topics.readings) as publisher:
        for line_id, ts, value in interleaved(source):
            lines.add(line_id)
            publisher.send(line_id.encode(), encode_reading(line_id, ts, value))
    if not lines:
        raise NpfocusError(f"{source.name} holds no readings to publish. Check --from and --to, if given.")
    click.echo(
        f"Published {publisher.delivered:,} readings of {len(lines):,} lines to topic {topics.readings}.",
        err=True,
    )
