"""npfocus incidents"""

import re
import sys
from collections.abc import Sequence, Sized
from contextlib import ExitStack, suppress

import click

from npfocus_worker.cli.destination_options import OutputOptions, destination_options
from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import Number, connection_options, setting, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.errors import NpfocusError
from npfocus_worker.incidents.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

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
@setting(
    "--wait-seconds",
    type=Number(0, 3600),
    default=20.0,
    help="Report a change once no more lines have joined it for this long.",
)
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
    from npfocus_worker.incidents import terminal
    from npfocus_worker.incidents.feed import IncidentFeed
    from npfocus_worker.incidents.notices import Notice, NoticeStore, read_notices
    from npfocus_worker.incidents.notifier import Notifier
    from npfocus_worker.incidents.page.server import serve_page
    from npfocus_worker.probes import serve_probes

    if serve and output.no_follow:
        raise NpfocusError("--serve runs until it is stopped, so leave out --no-follow.")
    logs.configure("info", as_json=serve or output.forwards)
    destination = output.destination()
    feed = IncidentFeed(connection, topics, inventory, wait_seconds)
    if probe_address:
        serve_probes(*probe_address, feed.subscription)
    if serve:
        page_url = serve_page(
            page_host, page_port, page_url, lambda: feed.current, lambda: feed.subscription.ready
        )

    with ExitStack() as stack:
        notices: Sequence[Notice] = ()
        take: terminal.TakeChanges
        unfinished: Sized = ()
        if destination:
            store = NoticeStore(connection, topics, *output.groups(topics))
            notifier = Notifier(destination, store, page_url)
            notices, take, unfinished = store.recalled, notifier.take, notifier.outbox
        else:
            # These let a reader show an incident under the id that people were paged with.
            with suppress(NpfocusError):
                notices = read_notices(connection, topics, output.groups(topics))
            if output.as_json:
                take = terminal.print_json
            elif serve:
                take = lambda changes: None  # noqa: E731
            elif sys.stdout.isatty() and not output.no_follow:
                take = stack.enter_context(terminal.live_table(lambda: feed.current))
            else:
                take = terminal.print_rows()
        announced = [notice.grouped for notice in notices if not notice.grouped.incident.merged_into]
        feed.run(
            take,
            announced,
            follow=not output.no_follow,
            starts_with_all=not destination,
            unfinished=unfinished,
        )
