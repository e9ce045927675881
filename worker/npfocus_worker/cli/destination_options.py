"""Where `npfocus alerts` and `npfocus incidents` send what they read."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.options import Decorator, grouped, setting
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.paging.delivery.destination import Destination, Message


@dataclass(frozen=True)
class OutputOptions:
    as_json: bool
    no_follow: bool
    alertmanager_url: str | None
    webhook_url: str | None
    authorization_file: Path | None
    group: str | None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.as_json, self.alertmanager_url, self.webhook_url))) > 1:
            raise NpfocusError(
                "give one of --json, --alertmanager-url and --webhook-url, and run one for each."
            )

    @property
    def forwards(self) -> bool:
        return bool(self.alertmanager_url or self.webhook_url)

    def destination(self) -> "Destination[Message] | None":
        """None unless it forwards. Raises NpfocusError if a setting is unusable."""
        from npfocus_worker.paging.delivery.alertmanager import Alertmanager
        from npfocus_worker.paging.delivery.endpoint import Authorization
        from npfocus_worker.paging.delivery.webhook import Webhook

        if not self.forwards:
            return None
        authorization = Authorization(self.authorization_file) if self.authorization_file else None
        if self.webhook_url:
            return Webhook(self.webhook_url, authorization)
        return Alertmanager((self.alertmanager_url or "").split(","), authorization)

    def group_name(self, topics: Topics) -> str:
        return self.group or f"{topics.app_id}-{'webhook' if self.webhook_url else 'alertmanager'}"


def destination_options(record: str, group_help: str) -> Decorator:
    return grouped(
        "output",
        OutputOptions,
        click.option("--json", "as_json", is_flag=True, help="Print JSON lines, not a table."),
        click.option("--no-follow", is_flag=True, help="Stop at the end of the topic."),
        setting(
            "--alertmanager-url",
            metavar="URL[,URL]",
            help="Forward to each member of an Alertmanager cluster.",
        ),
        setting("--webhook-url", metavar="URL", help=f"Forward by posting each {record} here, as JSON."),
        setting(
            "--authorization-file",
            type=click.Path(dir_okay=False, path_type=Path),
            help="Holds the Authorization header to forward with.",
        ),
        setting("--group", help=f"{group_help}  [default: APP_ID-alertmanager or APP_ID-webhook]"),
    )
