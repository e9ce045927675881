"""npfocus worker"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from npfocus_worker.cli.file_options import INPUT_FILE
from npfocus_worker.cli.incident_options import incident_options
from npfocus_worker.cli.options import (
    Number,
    adaptive_option,
    connection_options,
    dark_level_option,
    expire_days_option,
    setting,
    tolerance_option,
    topic_options,
)
from npfocus_worker.cli.password_options import password_options
from npfocus_worker.cli.profiles import load_schedule
from npfocus_worker.cli.rules_file import check_limits, rules_option
from npfocus_worker.inputs.s3 import Location

if TYPE_CHECKING:
    from npfocus_worker.lines import IncidentRules, LineClass


def _url(_context: click.Context, _parameter: click.Parameter, url: str | None) -> str | None:
    if url is not None and not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?/?", url):
        raise click.BadParameter(f"{url!r} must have the form http://host:port.")
    return url


@click.command()
@connection_options
@topic_options
@setting(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="npfocus-data",
    help="This worker's copy of its lines' state. It is rebuilt if lost.",
)
@setting("--profile", type=INPUT_FILE, help="Used until a published profile applies.  [default: built in]")
@tolerance_option
@adaptive_option
@dark_level_option
@expire_days_option
@incident_options
@rules_option
@setting(
    "--max-lines",
    type=click.IntRange(min=1),
    default=200_000,
    help="Readings of further lines become dead letters.",
)
@setting("--http-host", default="127.0.0.1", help="Where probes, metrics and lines are served.")
@setting("--http-port", type=click.IntRange(0, 65_535), default=8080, help="0 picks a free one.")
@password_options
@setting("--advertised-url", callback=_url, help="How other workers reach this one.  [default: its address]")
@setting(
    "--checkpoint-seconds",
    type=Number(0, 3600, min_open=True),
    default=10.0,
    help="How often the position is stored, and some of the lines. Alerts are committed at once.",
)
@setting(
    "--session-timeout-seconds",
    type=Number(1, 1800),
    default=30.0,
    help="How long the group waits for a silent worker before it moves its partitions.",
)
@setting("--log-level", type=click.Choice(["debug", "info", "warning", "error"], False), default="info")
def worker(
    profile: Location | None,
    tolerance: float | None,
    adaptive: bool | None,
    dark_level: float,
    expire_days: float,
    incident_rules: "IncidentRules",
    classes: tuple["LineClass", ...],
    log_level: str,
    **settings: Any,
) -> None:
    """Watch the readings topic, and write alerts and incidents."""
    from npfocus_worker.lines import Rules
    from npfocus_worker.serving import logs
    from npfocus_worker.stream.settings import Settings

    check_limits(classes, incident_rules)
    schedule = load_schedule(str(profile) if profile else None, tolerance, adaptive, settings["connection"])
    logs.configure(log_level)

    from npfocus_worker.stream.start import run

    run(Settings(**settings), Rules(schedule, dark_level, expire_days, incident_rules, classes))
