"""npfocus line"""

from collections.abc import Collection

import click

from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.line_list import list_lines
from npfocus_worker.cli.line_rename import rename
from npfocus_worker.cli.options import connection_options, topic_options
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import WHOLE_FLEET, Fleet, Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.records.reading import Command

_COMMANDS: dict[Command, str] = {
    "accept": "Take the lines' present level as normal, and end their incidents.",
    "reset": "Learn the lines afresh, and end their incidents.",
    "retire": "Forget the lines, and end their incidents.",
}
_LINES_NAMED = 5


@click.group()
def line() -> None:
    """List the lines, or tell the workers what you know about them."""


line.add_command(list_lines)
line.add_command(rename)


def _add(command: Command, summary: str) -> None:
    @line.command(command, help=f"{summary}\n\nThis writes a record for each line to the readings topic.")
    @click.argument("ids", nargs=-1, metavar="[ID]...")
    @click.option("--under", metavar="GROUP", help="Every line of a group, such as olt9/pon1 or cable=C7.")
    @inventory_option
    @encoding_option
    @topic_options
    @connection_options
    def send(
        connection: Connection, topics: Topics, inventory: Inventory, ids: tuple[str, ...], under: str | None
    ) -> None:
        from npfocus_worker.kafka.commands import LineDirectory

        if not (ids or under):
            raise NpfocusError(f"name the lines to {command}, or a group with --under.")
        directory = LineDirectory(connection, topics)
        chosen = _chosen(directory.line_ids, ids, under, inventory)
        directory.send(command, chosen)
        more = f" and {len(chosen) - _LINES_NAMED:,} more" if chosen[_LINES_NAMED:] else ""
        click.echo(printable(f"Sent {command} for {', '.join(chosen[:_LINES_NAMED])}{more}."), err=True)


def _chosen(
    known: Collection[str], ids: Collection[str], under: str | None, inventory: Inventory
) -> list[str]:
    fleet = Fleet((), inventory)

    def lines_under(name: str) -> set[str]:
        names = {name, name.removesuffix("/")}
        return {each for each in known if names & set(map(str, (WHOLE_FLEET, *fleet.add(each).groups)))}

    if unknown := [line_id for line_id in ids if line_id not in known]:
        remedy = "It is a group, so give it with --under" if lines_under(unknown[0]) else "Check its id"
        raise NpfocusError(f"there is no line {unknown[0]!r}, so nothing was sent. {remedy}.")
    in_group = lines_under(under) if under else set()
    if under and not in_group:
        remedy = "A group such as cable=C7 needs --inventory" if "=" in under else "Check the group's name"
        raise NpfocusError(f"no line is under {under!r}, so nothing was sent. {remedy}.")
    return sorted(in_group.union(ids))


for _command, _summary in _COMMANDS.items():
    _add(_command, _summary)
