"""npfocus line list"""

import click

from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import connection_options, topic_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics


@click.command("list")
@click.option("--under", metavar="GROUP", help="Only the lines of a group, such as olt9/pon1 or cable=C7.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines, not a table.")
@inventory_option
@encoding_option
@topic_options
@connection_options
def list_lines(
    connection: Connection, topics: Topics, inventory: Inventory, under: str | None, as_json: bool
) -> None:
    """List every line, the worst first.

    Lines are in order of their open incidents, then of their loss, and then of their margin to a limit.
    Figures are attenuations in dB.
    """
    import msgspec

    from npfocus_worker.console.summaries.latest import Summaries
    from npfocus_worker.console.summaries.overview import Places, described, worst_first
    from npfocus_worker.console.summaries.standing import standing_of
    from npfocus_worker.console.summaries.table import print_lines
    from npfocus_worker.console.terminal import print_watching
    from npfocus_worker.console.watching import watching
    from npfocus_worker.kafka.reading import records_of
    from npfocus_worker.kafka.topics import require_topic
    from npfocus_worker.paging.delivery.terminal import print_json

    require_topic(connection, topics.summaries)
    summaries = Summaries()
    summaries.start(records_of(connection, topics.summaries))
    every = summaries.lines()
    lines = {line_id: every[line_id] for line_id in Places(inventory).under(every, under or "")}
    if under and not lines:
        remedy = "A group such as cable=C7 needs --inventory" if "=" in under else "Check the group's name"
        raise NpfocusError(f"no line is under {under!r}. {remedy}.")
    standings = {line_id: standing_of(each, summaries.state_of(each)) for line_id, each in lines.items()}
    listed = [(line_id, lines[line_id]) for line_id in worst_first(standings)]
    if as_json:
        print_json(
            msgspec.json.encode(described(key, each, summaries.state_of(each))) for key, each in listed
        )
    else:
        print_lines([(line_id, each, standings[line_id]) for line_id, each in listed])
    print_watching(watching(summaries), only_warnings=as_json)
