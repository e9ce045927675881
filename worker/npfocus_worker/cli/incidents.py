"""npfocus incidents"""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.destination_options import OutputOptions, destination_options
from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.incident_options import subscribers_option, wait_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import connection_options, setting, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.incidents.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.incidents.feed import IncidentFeed
    from npfocus_worker.incidents.tracker import Change
    from npfocus_worker.records.incident import GroupedIncident

# Alertmanager refuses an alert whose link has any other character, or a broken escape.
_LINK = re.compile(r"([\w.~:/?\[\]@!$&'()*+,;=-]|%[0-9a-fA-F]{2}){1,2000}")


def _page_url(_context: click.Context, _parameter: click.Parameter, url: str | None) -> str | None:
    from npfocus_worker.delivery.endpoint import parse_url

    if not url:
        return None
    parts = parse_url("--page-url", url)._replace(fragment="")
    if not _LINK.fullmatch(parts.geturl()) or "%" in parts.netloc:
        raise NpfocusError("--page-url is no valid link. Percent-encode the special characters of its path.")
    return parts.geturl()


@click.command()
@destination_options("incident", "The name under which a forwarder records what was delivered.")
@inventory_option
@encoding_option
@wait_option
@subscribers_option
@setting("--serve", is_flag=True, help="Serve a read-only web page of the incidents.")
@setting("--page-host", default="127.0.0.1", help="The address that the page listens on.")
@setting("--page-port", type=click.IntRange(0, 65_535), default=8077, help="Its port, or 0 for any.")
@setting(
    "--page-url",
    metavar="URL",
    callback=_page_url,
    help="Where people reach the page, for the link in notifications.  [default: where --serve listens]",
)
@probe_options
@topic_options
@connection_options
def incidents(
    connection: Connection,
    topics: Topics,
    output: OutputOptions,
    inventory: Inventory,
    wait_seconds: float,
    subscribers: tuple[str, ...],
    serve: bool,
    page_host: str,
    page_port: int,
    page_url: str | None,
    probe_address: tuple[str, int] | None,
) -> None:
    """Show what is wrong now, grouped by cause, or forward it to Alertmanager or a webhook.

    Lines whose trouble begins together under one segment of their ids, or one group of the inventory, are one
    incident. Run one process for each destination. Any of them can serve the web page as well.
    """
    from npfocus_worker import logs
    from npfocus_worker.incidents.feed import IncidentFeed
    from npfocus_worker.incidents.notices import NoticeStore, announced, read_notices
    from npfocus_worker.incidents.notifier import Notifier
    from npfocus_worker.incidents.page.server import serve_page
    from npfocus_worker.incidents.tracker import Tracker
    from npfocus_worker.probes import serve_probes

    if serve and output.no_follow:
        raise NpfocusError("--serve runs until it is stopped, so leave out --no-follow.")
    logs.configure("info", as_json=serve or output.forwards)
    destination, follow = output.destination(), not output.no_follow
    feed = IncidentFeed(connection, topics, inventory)
    if probe_address:
        serve_probes(*probe_address, feed.subscription)
    if serve:
        page_url = serve_page(page_host, page_port, page_url, feed.current, lambda: feed.subscription.ready)

    if destination:
        store = NoticeStore(connection, topics, *output.groups(topics))
        tracker = Tracker(inventory, wait_seconds, announced(store.recalled), subscribers)
        notifier = Notifier(destination, store, page_url)
        batches = feed.changes(tracker, follow=follow, first_at_once=False, unfinished=notifier.outbox)
        for number, changes in enumerate(batches):
            if number == 0:
                notifier.start(tracker.lines)
            notifier.take(changes)
        return
    # These let a reader show an incident under the id that people were paged with.
    recalled = []
    with suppress(NpfocusError):
        recalled = announced(read_notices(connection, topics, output.groups(topics)))
    batches = feed.changes(
        Tracker(inventory, wait_seconds, recalled, subscribers), follow=follow, first_at_once=True
    )
    _show(batches, feed, output, quiet=serve and not output.as_json)


def _show(
    batches: Iterator[list["Change"]], feed: "IncidentFeed", output: OutputOptions, quiet: bool
) -> None:
    """Print every incident, and then each change."""
    from npfocus_worker.incidents import terminal

    with ExitStack() as stack:
        show: terminal.Print
        if output.as_json:
            show = terminal.print_json
        elif sys.stdout.isatty() and not (output.no_follow or quiet):
            show = stack.enter_context(terminal.live_table(feed.current))
        else:
            show = terminal.print_rows()
        behind: dict[str, GroupedIncident] = {}
        for number, changes in enumerate(batches):
            if quiet:
                continue
            if number == 0:
                everything = (grouped.incident for grouped in feed.current() or ())
                show(sorted(everything, key=lambda incident: (incident.opened_at, incident.id)))
            else:
                show(terminal.worth_printing(changes, behind))
