"""The settings for an inventory, which puts lines into groups such as cables."""

import click

from npfocus_worker.cli.file_options import INPUT_FILE, given_encoding
from npfocus_worker.cli.options import Command, setting, was_given
from npfocus_worker.display.text import printable
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.inputs.s3 import Location


def _keep_id_columns(context: click.Context, _parameter: click.Parameter, columns: str | None) -> None:
    context.meta["inventory_line"] = columns


def _read(context: click.Context, _parameter: click.Parameter, path: Location | None) -> Inventory:
    context.meta["inventory_path"] = path
    if path is None:
        if was_given("inventory_line"):
            raise click.UsageError("--inventory-line is for --inventory: give that too, or leave it out.")
        return {}
    from npfocus_worker.archives.files.temporary import deleted_on_termination
    from npfocus_worker.grouping.inventory_file import InventoryFile
    from npfocus_worker.inputs.source import Journal

    journal = Journal(tell=lambda note: click.echo(printable(note), err=True))
    file = context.meta["inventory_file"] = InventoryFile(
        path, context.meta["inventory_line"], given_encoding()
    )
    with deleted_on_termination():
        return file.read(journal)


def inventory_option(command: Command) -> Command:
    """Hand a command its `inventory`. The command must also have `encoding_option`."""
    with_line = setting(
        "--inventory-line",
        is_eager=True,
        expose_value=False,
        callback=_keep_id_columns,
        metavar="COL[,COL]",
        help="The inventory's columns that make a line id.  [default: line_id]",
    )
    with_file = setting(
        "--inventory",
        type=INPUT_FILE,
        callback=_read,
        help="A table of line ids and their groups, such as cable, duct or site.",
    )
    return with_file(with_line(command))
