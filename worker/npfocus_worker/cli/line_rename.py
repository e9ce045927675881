"""npfocus line rename"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.options import connection_options, topic_options
from npfocus_worker.cli.profiles import load_schedule
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Fleet
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.records.reading import MAX_LINE_ID_BYTES

if TYPE_CHECKING:
    from npfocus_worker.lines import Line

# Workers store what they are asked to at their next checkpoint.
STORE_SECONDS = 30
# Two ids that have both reported for this many polls are taken for two lines.
SIDE_BY_SIDE_POLLS = 100


@click.command("rename")
@click.argument("old")
@click.argument("new")
@topic_options
@connection_options
def rename(connection: Connection, topics: Topics, old: str, new: str) -> None:
    """Move a line, or a group and all under it, to new ids, with what was learnt and any open trouble.

    Run this just before the collector begins to send the new ids, so that the old ones do not fall silent.
    """
    from npfocus_worker.kafka.commands import LineDirectory
    from npfocus_worker.lines import IncidentRules, Rules
    from npfocus_worker.stream.checkpoints.stored_lines import StoredLines

    old, new = old.removesuffix("/"), new.removesuffix("/")
    if not (old and new) or old == new:
        raise NpfocusError("OLD and NEW must be two different ids, or two groups such as olt9 and olt12.")
    directory = LineDirectory(connection, topics)
    rules = Rules(load_schedule(None, None, None, connection), incidents=IncidentRules())
    with StoredLines(connection, topics, rules, lambda line_id: line_id.startswith((old, new))) as stored:
        known = {*stored.lines(), *(each for each in directory.line_ids if each.startswith((old, new)))}
        directory.send("store", known)
        if not stored.wait_until_current(STORE_SECONDS):
            click.echo("The workers have not answered, so the lines move as they were last stored.", err=True)
        lines = stored.lines()
    new_ids = _new_ids(lines, old, new)
    handovers = {line_id: lines[line_id].handover() for line_id in new_ids}
    # The new ids come first, so that if this is interrupted nothing is lost, and it can be run again.
    directory.send("rename_from", new_ids.values(), {new_ids[each]: handovers[each] for each in new_ids})
    directory.send("rename_to", new_ids, handovers)
    more = f", and {len(new_ids) - 1:,} more" if len(new_ids) > 1 else ""
    click.echo(printable(f"Renamed {min(new_ids)} to {new_ids[min(new_ids)]}{more}."), err=True)


def _new_ids(lines: Mapping[str, "Line"], old: str, new: str) -> dict[str, str]:
    fleet = Fleet((), {})
    new_ids = {
        each: new + each.removeprefix(old)
        for each in lines
        if old in (each, *map(str, fleet.add(each).groups))
    }
    if not new_ids:
        raise NpfocusError(f"no worker has a line or a group {old!r}, so nothing was renamed. Check its id.")
    for old_id, new_id in new_ids.items():
        if len(new_id.encode(errors="replace")) > MAX_LINE_ID_BYTES:
            raise NpfocusError(
                f"{new_id!r:.80} would be longer than {MAX_LINE_ID_BYTES} bytes. Nothing was renamed."
            )
        if new_id in new_ids or (new_id in lines and _are_two(lines[old_id], lines[new_id])):
            raise NpfocusError(
                f"{new_id!r} is a line already, so nothing was renamed. If it is the same as {old_id!r}, "
                "retire it and then rename."
            )
    return new_ids


def _are_two(old: "Line", new: "Line") -> bool:
    poll_ms = 1000 * (new.figures().poll_seconds or 0)
    began_at = new.last_ts - new.readings * poll_ms
    return poll_ms > 0 and min(old.last_ts, new.last_ts) - began_at > SIDE_BY_SIDE_POLLS * poll_ms
