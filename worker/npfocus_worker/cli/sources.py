"""SOURCE arguments, and the flags that say how to read them."""

import dataclasses
import functools
import re
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from npfocus_worker.archives.cells.zone_names import zone_named
from npfocus_worker.archives.files.temporary import TemporaryFolder, deleted_on_termination
from npfocus_worker.cli.file_options import encoding_option, given_encoding
from npfocus_worker.cli.options import Command, connection_options, grouped, was_given
from npfocus_worker.cli.progress import Progress
from npfocus_worker.cli.prometheus_options import PROMETHEUS_SETTINGS, query_of
from npfocus_worker.cli.times import milliseconds_of
from npfocus_worker.cli.topic_url import is_topic_url, parse_topic_url
from npfocus_worker.cli.value_options import (
    dark_value_option,
    off_value_option,
    offset_option,
    scale_option,
    signed_bits_option,
)
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import location
from npfocus_worker.inputs.source import FileOptions, Journal, Recording, Source
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.records.reading import MAX_TS, MIN_TS


def _zone(_context: click.Context, _parameter: click.Parameter, name: str | None) -> tzinfo | None:
    try:
        return None if name is None else zone_named(name) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is not a zone's name, such as Europe/Rome or UTC+8.") from None


def _partitions(_context: click.Context, _parameter: click.Parameter, text: str | None) -> set[int] | None:
    if text is None:
        return None
    chosen: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", part.strip())
        if not found or not (numbers := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise click.BadParameter(f"{text!r} is not a list such as 0,2,4-7.")
        chosen.update(numbers)
    return chosen


def _source_opener(
    sources: tuple[str, ...],
    prometheus_url: str | None,
    query: str | None,
    prometheus_token_file: Path | None,
    prometheus_ca_file: Path | None,
    start: str | None,
    stop: str | None,
    partitions: set[int] | None,
    **file_flags: Any,
) -> Callable[[Connection, Progress, float], Source]:
    options = FileOptions(**file_flags, encoding=given_encoding())
    span = range(
        MIN_TS if start is None else milliseconds_of("--from", start, options.timezone),
        MAX_TS + 1 if stop is None else milliseconds_of("--to", stop, options.timezone),
    )
    urls = list(dict.fromkeys(filter(is_topic_url, sources)))
    paths = [location(source) for source in sources if source not in urls]
    if sources and was_given("query", "prometheus_url"):
        raise NpfocusError("give either a SOURCE or --prometheus-url and --query.")
    if sources and was_given("prometheus_token_file", "prometheus_ca_file"):
        raise NpfocusError("Prometheus's files are for --prometheus-url, and not for a SOURCE.")
    asked = None if sources else query_of(prometheus_url, query, prometheus_token_file, prometheus_ca_file)
    # A survey without a source is of the running deployment.
    if not (sources or asked or click.get_current_context().command.name == "survey"):
        raise click.UsageError("Missing argument 'SOURCE...', or --prometheus-url and --query.")
    if not span:
        raise NpfocusError("--from must be earlier than --to.")
    if options.year_first and options.day_first is not None:
        raise NpfocusError("give only one of --day-first, --month-first and --year-first.")
    if (paths or not urls) and partitions is not None:
        raise NpfocusError("--partitions is for kafka:// sources, and files have none: leave it out.")
    if asked and was_given("time"):
        raise NpfocusError("--time is for files. Prometheus gives each sample its time: leave it out.")
    if urls and not paths and was_given(*file_flags.keys() - {"timezone"}):
        raise NpfocusError(
            "the column, unit and date flags are for files. A topic needs none: leave them out."
        )
    if was_given("off_values") and not options.status:
        raise NpfocusError("--off-value is for --status: give that too, or leave it out.")

    def open_source(connection: Connection, progress: Progress, dark_level: float) -> Source:
        from npfocus_worker.archives.files.folders import find_files
        from npfocus_worker.kafka.replay import Replay

        file_options = dataclasses.replace(options, dark_level=dark_level)
        journal = Journal(progress.tell, progress.show)
        recordings: list[Recording] = []
        if asked:
            from npfocus_worker.prometheus.export import export

            folder = TemporaryFolder()
            click.get_current_context().call_on_close(lambda: folder.delete())
            paths.append(path := folder.path / "prometheus.parquet")
            file_options = export(asked, span, path, file_options, journal)
        files = find_files(paths, journal) if paths else {}
        if files:
            from npfocus_worker.archives.recording import FileRecording

            recordings.append(FileRecording(files, file_options, span, journal))
        for url in urls:
            recordings.append(Replay(*parse_topic_url(url, connection), partitions, span, journal))
        more = f" and {len(sources) - 3:,} more" if len(sources) > 3 else ""
        return Source(", ".join(sources[:3]) + more or "the query", recordings, journal, file_options, files)

    return open_source


_options = grouped(
    "open_source",
    _source_opener,
    click.argument("sources", nargs=-1, metavar="SOURCE..."),
    *PROMETHEUS_SETTINGS,
    click.option("--from", "start", metavar="TIME", help="First reading time: RFC 3339, a date, or now-7d."),
    click.option("--to", "stop", metavar="TIME", help="Readings at this time or later are left out."),
    click.option("--partitions", callback=_partitions, metavar="LIST", help="Of a topic, such as 0,2,4-7."),
    click.option("--line", metavar="COL[,COL]", help="The line id's columns; @file is the file's name."),
    click.option("--time", metavar="COL[,COL]", help="The column of times, or of dates and of times of day."),
    click.option("--value", metavar="COL", help="The column of values, or the field or metric."),
    click.option("--status", metavar="COL", help="The port's state. A line that is off has no incident."),
    off_value_option,
    click.option("--limit", metavar="COL", help="The line's own low alarm level, in the value's unit."),
    click.option("--tx", metavar="COL", help="The far end's transmit power, in the value's unit."),
    click.option("--wide", is_flag=True, help="Each column of numbers is a line."),
    click.option(
        "--rx-power/--no-rx-power",
        default=None,
        help="Values are received dBm, or attenuations.",
    ),
    click.option("--milliwatts", is_flag=True, help="Values are received power in mW."),
    signed_bits_option,
    scale_option,
    offset_option,
    dark_value_option,
    click.option("--timezone", callback=_zone, metavar="ZONE", help="For times without one.  [default: UTC]"),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2025."),
    click.option("--year-first", is_flag=True, help="Read 25/01/31 as 31 January 2025."),
    click.option(
        "--time-unit", type=click.Choice(["s", "ms", "us", "ns", "days"]), help="Of times that are numbers."
    ),
)


def source_options(command: Command) -> Command:
    """Hand a command its `source` and its `connection`. The command must also have `dark_level_option`.

    The warnings in the source's journal are shown when the command has ended.
    """

    @functools.wraps(command)
    def with_source(
        open_source: Callable[[Connection, Progress, float], Source], connection: Connection, **values: Any
    ) -> None:
        with deleted_on_termination(), Progress() as progress:
            source = open_source(connection, progress, values["dark_level"])
            command(source=source, connection=connection, **values)
        for warning in source.journal.warnings.values():
            click.echo(f"warning: {printable(warning)}", err=True)

    return _options(encoding_option(connection_options(with_source)))
