"""What --profile names: nothing, a file, or a profiles topic."""

import dataclasses
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from worker.errors import NpfocusError
from worker.kafka.connection import Connection
from worker.text import printable

if TYPE_CHECKING:
    from npfocus.profile import Profile
    from worker.lines import Schedule

DEFAULT_TOLERANCE = 0.25


def load_schedule(source: str | None, tolerance: float | None, connection: Connection) -> "Schedule":
    """The built-in profile, a profile file, or a topic's published profiles over the built-in one."""
    from npfocus.profile import Profile
    from worker.lines import Schedule

    built_in = Profile.built_in(tolerance=DEFAULT_TOLERANCE if tolerance is None else tolerance)
    if source is None:
        return Schedule(built_in, [])
    if source.startswith("kafka://"):
        return Schedule(built_in, _published(source, connection))
    profile = read_profile(Path(source))
    if tolerance is not None and tolerance != profile.tolerance:
        click.echo(
            f"warning: --tolerance {tolerance:g} overrides the {profile.tolerance:g} that "
            f"{printable(source)} was calibrated with, so its false-alarm rate no longer applies.",
            err=True,
        )
        profile = dataclasses.replace(profile, tolerance=tolerance)
    return Schedule(profile, [])


def read_profile(path: Path) -> "Profile":
    from npfocus.profile import Profile

    try:
        return Profile.from_json(path.read_bytes())
    except OSError as error:
        raise NpfocusError(f"cannot read the profile {path}: {error.strerror}.") from None
    except ValueError as error:
        raise NpfocusError(f"{path}: {error}. `npfocus calibrate` writes profiles.") from None


def _published(url: str, connection: Connection) -> list[tuple[int, "Profile"]]:
    from worker.kafka.profiles import ProfileFollower

    brokers, _, topic = url.removeprefix("kafka://").partition("/")
    if not (brokers and topic):
        raise NpfocusError(f"--profile {url} must have the form kafka://host:port/topic.")
    with closing(ProfileFollower(dataclasses.replace(connection, brokers=brokers), topic)) as follower:
        follower.catch_up()
        return follower.changes
