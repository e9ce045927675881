"""npfocus alerts"""

import click

from npfocus_worker.cli.destination_options import OutputOptions, destination_options
from npfocus_worker.cli.options import connection_options, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics


@click.command()
@destination_options("alert", "The consumer group that records what was delivered.")
@probe_options
@topic_options
@connection_options
def alerts(
    connection: Connection, topics: Topics, output: OutputOptions, probe_address: tuple[str, int] | None
) -> None:
    """Show the alerts topic, or forward it to Alertmanager or a webhook.

    Repeats are dropped. Showing starts at the topic's beginning; forwarding resumes where it left off.
    One process forwards to one destination: run two for both.
    """
    from npfocus_worker.kafka.subscription import ConsumerGroup
    from npfocus_worker.paging.forwarder.feed import Feed
    from npfocus_worker.paging.forwarder.terminal import Terminal
    from npfocus_worker.serving import logs
    from npfocus_worker.serving.probes import serve_probes

    logs.configure("info", as_json=output.forwards)
    destination = output.destination() or Terminal(output.as_json)
    # Showing alerts must never move a forwarder's offsets.
    group = ConsumerGroup(output.group_name(topics), topics) if output.forwards else None
    feed = Feed(connection, topics.alerts, destination, group)
    if probe_address:
        serve_probes(*probe_address, feed.subscription)
    feed.run(follow=not output.no_follow)
