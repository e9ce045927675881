"""npfocus publish"""

import click

from npfocus_worker.cli.options import dark_level_option, topic_options
from npfocus_worker.cli.sources import source_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Source
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.producer import Publisher
from npfocus_worker.records.reading import encode


@click.command()
@dark_level_option
@source_options
@topic_options
def publish(source: Source, connection: Connection, topics: Topics, dark_level: float) -> None:
    """Put recorded readings on the readings topic, oldest first.

    A SOURCE is a file, a folder, s3://bucket/key or kafka://host:port/topic. Nothing is sent until all of
    it has been read. Values that no optical receiver could report are sent as missing, unless --dark-level is
    inf.
    """
    from npfocus_worker.archives.order.interleave import interleaved
    from npfocus_worker.kafka.replay import Replay

    if any(isinstance(r, Replay) and r.reads_topic(connection, topics.readings) for r in source.recordings):
        raise NpfocusError(
            f"topic {topics.readings} is both SOURCE and --readings-topic, so every reading would count "
            "twice. Publish to another topic."
        )
    lines = set()
    with Publisher(connection, topics.readings) as publisher:
        for reading in interleaved(source):
            lines.add(reading.line_id)
            publisher.send(reading.line_id.encode(), encode(reading))
    if not lines:
        raise NpfocusError(f"{source.name} holds no readings to publish. Check --from and --to, if given.")
    click.echo(
        f"Published {publisher.delivered:,} readings of {len(lines):,} lines to topic {topics.readings}.",
        err=True,
    )
