"""A release can be told from every other, whenever their stored formats differ."""

import re
from pathlib import Path

import npfocus
from npfocus import Detector, Monitor, Profile, profile
from npfocus_worker.bridge import poller, port_store
from npfocus_worker.kafka import offset_copy
from npfocus_worker.lines import Line, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.paging import notices
from npfocus_worker.paging.grouper import state
from npfocus_worker.records import alert, dead_letter, incident, known_line, summary
from npfocus_worker.stream.checkpoints import formats

# The formats that each release added or changed. A row never changes once it is released.
CHANGES = {
    "0.1.0": {"D": 1, "M": 1, "L": 1, "S": 1, "B": 1, "profile": 1, "alert": 1, "dead letter": 1},
    "0.2.0": {"M": 2, "L": 2, "S": 2, "B": 2, "profile": 2}
    | {"incident": 1, "known line": 1, "notice": 1, "offset": 1},
    "0.3.0": {"M": 3, "L": 3, "S": 3, "R": 1, "summary": 1},
    "0.4.0": {"M": 4, "L": 4, "S": 4, "R": 2, "notice": 2, "grouping": 1, "port": 1, "query": 1},
}


def written_formats():
    built_in = Profile.built_in()
    states = Detector([0.0]), Monitor(built_in), Line("a", Rules(Schedule(built_in))), RecentLevels()
    return {chr(tag): version for tag, version, *_ in (each.to_bytes() for each in states)} | {
        "S": formats.LINE_VERSION,
        "B": formats.BOOKMARK_VERSION,
        "profile": profile.FORMAT_VERSION,
        "alert": alert.SCHEMA_VERSION,
        "dead letter": dead_letter.SCHEMA_VERSION,
        "incident": incident.SCHEMA_VERSION,
        "known line": known_line.SCHEMA_VERSION,
        "notice": notices.FORMAT_VERSION,
        "grouping": state.FORMAT_VERSION,
        "offset": offset_copy.FORMAT_VERSION,
        "summary": summary.FORMAT_VERSION,
        "port": port_store.FORMAT_VERSION,
        "query": poller.FORMAT_VERSION,
    }


def test_a_format_changes_only_with_the_version_of_the_package():
    released = {name: version for changed in CHANGES.values() for name, version in changed.items()}
    assert written_formats() == released, "Raise npfocus.__version__, and give it a row in CHANGES."
    assert list(CHANGES)[-1] == npfocus.__version__


def test_the_changelog_has_every_release_with_the_newest_first():
    changelog = (Path(__file__).parents[1] / "CHANGELOG.md").read_text()
    assert re.findall(r"(?m)^## (.*)", changelog) == list(reversed(CHANGES))
