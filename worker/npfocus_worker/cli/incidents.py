"""npfocus incidents"""

import re
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.destination_options import OutputOptions, destination_options
from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.incident_options import subscribers_option, wait_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import connection_options, setting, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.cli.times import milliseconds_of
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.console.history import History
    from npfocus_worker.console.summaries.reader import SummaryReader
    from npfocus_worker.grouping.clusters import Grouped
    from npfocus_worker.grouping.tracker import Change
    from npfocus_worker.paging.feed import IncidentFeed
    from npfocus_worker.records.incident import GroupedIncident

# Alertmanager refuses an alert whose link has any other character, or a broken escape.
_LINK = re.compile(r"([\w.~:/?\[\]@!$&'()*+,;=-]|%[0-9a-fA-F]{2}){1,2000}")
_WAIT_FOR_WORKERS_SECONDS = 30


def _link(_context: click.Context, parameter: click.Parameter, url: str | None) -> str | None:
    from npfocus_worker.paging.delivery.endpoint import parse_url

    if not url:
        return None
    parts = parse_url(flag := parameter.opts[0], url)._replace(fragment="")
    if not _LINK.fullmatch(parts.geturl()) or "%" in parts.netloc:
        raise NpfocusError(f"{flag} is no valid link. Percent-encode the special characters of its path.")
    return parts.geturl()


def _since(_context: click.Context, _parameter: click.Parameter, text: str | None) -> float | None:
    return None if text is None else milliseconds_of("--since", text, None) / 1000


@click.command()
@destination_options("incident", "The name under which a forwarder records what was delivered.")
@click.option(
    "--since",
    metavar="TIME",
    callback=_since,
    help="Also show the incidents that have resolved since this reading time: RFC 3339, a date, or now-7d.",
)
@inventory_option
@encoding_option
@wait_option
@subscribers_option
@setting("--serve", is_flag=True, help="Serve a read-only web page of the incidents and the lines.")
@setting("--page-host", default="127.0.0.1", help="The address that the page listens on.")
@setting("--page-port", type=click.IntRange(0, 65_535), default=8077, help="Its port, or 0 for any.")
@setting(
    "--page-url",
    metavar="URL",
    callback=_link,
    help="Where people reach the page, for the link in notifications.  [default: where --serve listens]",
)
@setting(
    "--silence-url",
    metavar="URL",
    callback=_link,
    help="Where people reach Alertmanager, for the link to a new silence.  [default: --alertmanager-url]",
)
@probe_options
@topic_options
@connection_options
def incidents(
    connection: Connection,
    topics: Topics,
    output: OutputOptions,
    since: float | None,
    inventory: Inventory,
    wait_seconds: float,
    subscribers: tuple[str, ...],
    serve: bool,
    page_host: str,
    page_port: int,
    page_url: str | None,
    silence_url: str | None,
    probe_address: tuple[str, int] | None,
) -> None:
    """Show what is wrong now, grouped by cause, or forward it to Alertmanager or a webhook.

    Lines whose trouble begins together under one segment of their ids, or one group of the inventory, are one
    incident. Run one process for each destination. Any of them can serve the web page as well.
    """
    from npfocus_worker import logs
    from npfocus_worker.console.history import History
    from npfocus_worker.console.summaries.reader import SummaryReader
    from npfocus_worker.console.web.lines import LineViews
    from npfocus_worker.console.web.past import Past
    from npfocus_worker.console.web.routes import Sources
    from npfocus_worker.console.web.server import serve_page
    from npfocus_worker.grouping.tracker import Tracker
    from npfocus_worker.paging.feed import IncidentFeed
    from npfocus_worker.paging.notices import NoticeStore, announced, read_notices
    from npfocus_worker.paging.notifier import Notifier
    from npfocus_worker.probes import serve_probes

    if serve and output.no_follow:
        raise NpfocusError("--serve runs until it is stopped, so leave out --no-follow.")
    prints = not output.forwards and (output.as_json or not serve)
    if since is not None and not prints:
        raise NpfocusError("--since is for the table and --json. The page has a history of its own.")
    logs.configure("info", as_json=serve or output.forwards)
    destination, follow = output.destination(), not output.no_follow
    feed = IncidentFeed(connection, topics, inventory)
    reader, history = (
        SummaryReader(connection, topics, with_lines=serve),
        History(connection, topics, feed.fleet),
    )
    if serve or prints:
        click.get_current_context().with_resource(reader)
    if probe_address:
        serve_probes(*probe_address, feed.subscription)
    if serve:
        sources = Sources(
            feed.current,
            lambda: feed.subscription.ready,
            reader.watching,
            LineViews(reader.summaries, inventory),
            Past(history, inventory),
            silence_url or (output.alertmanager_url or "").split(",")[0].partition("?")[0].strip() or None,
        )
        page_url = serve_page(page_host, page_port, page_url, sources)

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
    tracker = Tracker(inventory, wait_seconds, recalled, subscribers)
    batches = feed.changes(tracker, follow=follow, first_at_once=True)
    if prints:
        _show(batches, _shown(feed, history, since), reader, output)
    else:
        deque(batches, maxlen=0)


def _shown(
    feed: "IncidentFeed", history: "History", since: float | None
) -> Callable[[], Sequence["Grouped"]]:
    """What gives the incidents to show. It gives the same list until one of them changes."""
    from npfocus_worker.console.history import with_history

    def current() -> Sequence["Grouped"]:
        return feed.current() or ()

    return current if since is None else with_history(current, history, since)


def _show(
    batches: Iterator[list["Change"]],
    shown: Callable[[], Sequence["Grouped"]],
    reader: "SummaryReader",
    output: OutputOptions,
) -> None:
    """Print every incident, and then each change."""
    from npfocus_worker.console import terminal

    with ExitStack() as stack:
        show: terminal.Print
        is_live = sys.stdout.isatty() and not (output.as_json or output.no_follow)
        if is_live:
            show = stack.enter_context(terminal.live_table(shown, reader.watching))
        else:
            show = terminal.print_json if output.as_json else terminal.print_rows()
        check_watching = terminal.print_watching_when_it_changes(reader.watching, output.as_json)
        behind: dict[str, GroupedIncident] = {}
        for number, changes in enumerate(batches):
            if number == 0:
                everything = (grouped.incident for grouped in shown())
                show(sorted(everything, key=lambda incident: (incident.opened_at, incident.id)))
            else:
                show(terminal.worth_printing(changes, behind))
            if not is_live and reader.has_started.wait(_WAIT_FOR_WORKERS_SECONDS if number == 0 else 0):
                check_watching()
