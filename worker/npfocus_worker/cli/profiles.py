"""npfocus profiles, and how the other commands load and publish a profile."""

import dataclasses
import time
from contextlib import closing
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.file_options import INPUT_FILE
from npfocus_worker.cli.options import connection_options, topic_options
from npfocus_worker.cli.topic_url import is_topic_url, parse_topic_url
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.s3 import Location, location
from npfocus_worker.inputs.small_files import PROFILE_BYTES, read_small_file
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.reading import MAX_TS

if TYPE_CHECKING:
    from npfocus.profile import Profile
    from npfocus_worker.lines import Schedule

DEFAULT_TOLERANCE = 0.25
# This gives every worker time to read a new profile before any reading arrives that the profile applies to.
DEFAULT_DELAY_MS = 60_000


def _reading_time(_context: click.Context, _parameter: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a time such as 2025-01-31T08:00:00Z.") from None
    ts = round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
    if not 0 <= ts <= MAX_TS:
        raise click.BadParameter(f"{text} is not between the years 1970 and 9999.")
    return ts


effective_from_option = click.option(
    "--effective-from",
    callback=_reading_time,
    metavar="TIME",
    help="The reading time that it applies from, in RFC 3339.  [default: a minute from now]",
)


@click.command()
@click.option("--publish", type=INPUT_FILE, help="Publish this profile. An earlier one rolls back.")
@effective_from_option
@topic_options
@connection_options
def profiles(
    connection: Connection, topics: Topics, publish: Location | None, effective_from: int | None
) -> None:
    """List the published profiles, or publish one to the running workers."""
    from npfocus_worker.calibration.summary import describe_settings

    if publish:
        publish_and_report(connection, topics.profiles, read_profile(publish), effective_from)
        return
    if effective_from is not None:
        raise NpfocusError("--effective-from is for --publish: give that too, or leave it out.")
    changes = _published(connection, topics.profiles)
    for start, profile in changes:
        click.echo(f"{rfc3339(start)}  {profile.id}  {describe_settings(profile)}")
    if not changes:
        click.echo(f"note: {topics.profiles} holds no profile, so each worker uses its own.", err=True)


def publish_and_report(
    connection: Connection, topic: str, profile: "Profile", effective_from: int | None
) -> None:
    from npfocus_worker.kafka.profiles import publish_profile

    now = int(time.time()) * 1000
    start = now + DEFAULT_DELAY_MS if effective_from is None else effective_from
    later = [(ts, other) for ts, other in _published(connection, topic) if ts > start]
    publish_profile(connection, topic, profile, start)
    click.echo(f"Published {profile.id} to {topic}, for readings from {rfc3339(start)} on.", err=True)
    if start < now:
        click.echo(
            "warning: that time has passed. A backtest will differ from the workers on any readings since "
            "then that they have already taken.",
            err=True,
        )
    if later and later[0][1] != profile:
        ts, other = later[0]
        click.echo(
            f"warning: {other.id} takes over at {rfc3339(ts)}. To cancel it, publish for that very time.",
            err=True,
        )


def load_schedule(
    source: str | None, tolerance: float | None, adaptive: bool | None, connection: Connection
) -> "Schedule":
    """The built-in profile, a profile file, or the profiles that are published on a topic.

    Until the first published one applies, a worker uses its own. `kafka://host:port/topic?base=FILE` names
    that file.
    """
    from npfocus.profile import Profile
    from npfocus_worker.lines import Schedule

    if source is None:
        tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
        return Schedule(Profile.built_in(tolerance=tolerance, adaptive=adaptive is not False))
    if is_topic_url(source):
        url, _, base = source.partition("?base=")
        published = _published(*parse_topic_url(url, connection))
        return Schedule(load_schedule(base or None, tolerance, adaptive, connection).base, published)
    profile = read_profile(location(source))
    if tolerance is not None and tolerance != profile.tolerance:
        _warn_of_override(f"--tolerance {tolerance:g} overrides the {profile.tolerance:g}", source)
        profile = dataclasses.replace(profile, tolerance=tolerance)
    if adaptive is not None and adaptive != profile.adaptive:
        _warn_of_override(f"--{'' if adaptive else 'no-'}adaptive overrides the setting", source)
        profile = dataclasses.replace(profile, adaptive=adaptive)
    return Schedule(profile, [])


def _warn_of_override(override: str, source: str) -> None:
    click.echo(
        f"warning: {override} that {printable(source)} was calibrated with, "
        "so its false-alarm rate no longer applies.",
        err=True,
    )


def read_profile(path: Location) -> "Profile":
    from npfocus.profile import Profile

    try:
        return Profile.from_json(read_small_file(path, PROFILE_BYTES, "a profile"))
    except OSError as error:
        raise NpfocusError(f"cannot read the profile {path}: {error.strerror}.") from None
    except ValueError as error:
        raise NpfocusError(f"{path}: {error}. `npfocus calibrate` writes profiles.") from None


def _published(connection: Connection, topic: str) -> list[tuple[int, "Profile"]]:
    from npfocus_worker.kafka.profiles import ProfileFollower

    with closing(ProfileFollower(connection, topic)) as follower:
        follower.catch_up()
        return follower.changes
