"""npfocus incidents"""

import logging
import re
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.destination_options import OutputOptions, destination_options
from npfocus_worker.cli.file_options import encoding_option
from npfocus_worker.cli.incident_options import subscribers_option, wait_option
from npfocus_worker.cli.inventory_option import inventory_option
from npfocus_worker.cli.options import Word, connection_options, setting, topic_options
from npfocus_worker.cli.password_options import password_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.cli.times import milliseconds_of
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.serving.password import Access

log = logging.getLogger(__name__)

# Alertmanager refuses an alert whose link has any other character, or a broken escape.
_LINK = re.compile(r"([\w.~:/?\[\]@!$&'()*+,;=-]|%[0-9a-fA-F]{2}){1,2000}")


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


def _labels(_context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    from npfocus_worker.paging.labels import is_taken

    labels: dict[str, str] = {}
    for name, _, value in (text.partition("=") for text in texts):
        if not (re.fullmatch(r"(?!__)[a-zA-Z_]\w*", name, re.ASCII) and value):
            raise click.BadParameter(
                f"{name!r} must be NAME=VALUE, with only letters, digits and _ in the name."
            )
        if is_taken(name) or name in labels:
            raise click.BadParameter(f"there is a label named {name} already.")
        labels[name] = value
    return labels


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
@setting(
    "--label",
    "labels",
    type=Word(),
    multiple=True,
    metavar="NAME=VALUE",
    callback=_labels,
    help="A fixed label for Alertmanager, such as namespace=noc. Repeat for several.",
)
@setting(
    "--serve", is_flag=True, help="Serve the console, which shows the incidents and the lines in a browser."
)
@setting("--page-host", default="127.0.0.1", help="The address that the console listens on.")
@setting("--page-port", type=click.IntRange(0, 65_535), default=8077, help="Its port, or 0 for any.")
@setting(
    "--page-url",
    metavar="URL",
    callback=_link,
    help="Where people reach the console, for the link in notifications.  [default: where --serve listens]",
)
@setting(
    "--silence-url",
    metavar="URL",
    callback=_link,
    help="Where people reach Alertmanager, for the link to a new silence.  [default: --alertmanager-url]",
)
@password_options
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
    labels: dict[str, str],
    serve: bool,
    page_host: str,
    page_port: int,
    page_url: str | None,
    silence_url: str | None,
    access: "Access",
    probe_address: tuple[str, int] | None,
) -> None:
    """Show what is wrong now, grouped by cause, or forward it to Alertmanager or a webhook.

    Lines whose trouble begins together under one segment of their ids, or one group of the inventory, are one
    incident. Run one process for each destination, or two if one is to stand by. Any can serve the console.
    """
    from npfocus_worker.console.listing import Listing
    from npfocus_worker.console.process import ConsoleProcess, ConsoleSettings
    from npfocus_worker.console.web.server import own_url
    from npfocus_worker.paging.grouper.feed import GroupingSettings
    from npfocus_worker.paging.notifier import Audience
    from npfocus_worker.paging.pager import Pager
    from npfocus_worker.paging.running import Running
    from npfocus_worker.serving import logs
    from npfocus_worker.serving.password import Guard
    from npfocus_worker.serving.probes import serve_probes
    from npfocus_worker.serving.server import listen

    if serve and output.no_follow:
        raise NpfocusError("--serve runs until it is stopped, so leave out --no-follow.")
    prints = not output.forwards and (output.as_json or not serve)
    if since is not None and not prints:
        raise NpfocusError("--since is for the table and --json. The console has a history of its own.")
    logs.configure("info", as_json=serve or output.forwards)
    destination, follow = output.destination(), not output.no_follow
    settings = GroupingSettings(inventory, wait_seconds, subscribers)
    with Running(connection, topics, settings) as running:
        if probe_address:
            serve_probes(*probe_address, running)
        if serve:
            listener = listen("page", page_host, page_port)
            log.info("serving on %s", address := own_url(page_host, listener))
            first_member = (output.alertmanager_url or "").split(",")[0]
            alertmanager = silence_url or first_member.partition("?")[0].strip()
            Guard(access, listener).warn_if_closed()
            console = ConsoleProcess(
                ConsoleSettings(
                    connection, topics, settings, listener, page_url, alertmanager or None, access
                )
            )
            running.chores.append(console.poll)
            running.on_new_settings.append(console.follow)
            page_url = page_url or address
        if serve or destination:
            running.group(forwards=output.forwards, follow=follow)
            if follow and (file := click.get_current_context().meta.get("inventory_file")):
                running.follow(file.changes(inventory))
        if destination:
            pager = Pager(
                connection, topics, output.group_name(topics), Audience(destination, page_url, labels)
            )
            if follow:
                pager.run(running.liveness, running.goes_on)
            else:
                pager.run_once(running.goes_on)
        elif prints:
            Listing(connection, topics, settings, since, output.as_json, follow).run(
                running.liveness, running.goes_on
            )
        else:
            running.wait()
