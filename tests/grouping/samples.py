"""Lines' incidents, as a worker would write them. Times are in polls of five minutes."""

from msgspec.structs import replace

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import Incident, episode_of, incident_id

START_MS, POLL_MS = 1_740_823_200_000, 300_000
_OF_EPISODES = {"number", "onset", "unconfirmed", "worsened_at", "faded"}


def at(poll):
    return rfc3339(START_MS + round(poll * POLL_MS))


def pon(name, size=64):
    return [f"{name}/onu{number}" for number in range(size)]


def olt(name, pons=16, size=64):
    return [line for number in range(pons) for line in pon(f"{name}/pon{number}", size)]


def column(name, **lines_of):
    """An inventory with one column."""
    return {line: (Group(name, value),) for value, lines in lines_of.items() for line in lines}


def trouble(line_id, kind="dark", began=0, **fields):
    """Fields that only an episode has, such as `number` and `onset`, may be among `fields`."""
    defaults = {
        "id": incident_id(line_id, kind, began),
        "kind": kind,
        "status": "open",
        "severity": "critical" if kind == "dark" else "warning",
        "scope": line_id,
        "line_ids": (line_id,),
        "began_at": at(began),
        "opened_at": at(began),
        "updated_at": at(began),
        "loss_db": 0.8 if kind == "degraded" else None,
        "level_before_db": 20.0,
        "poll_seconds": POLL_MS / 1000,
    }
    return changed([Incident(**defaults)], **{"onset": "sudden"} | fields)[0]


def troubles(line_ids, kind="dark", began=0, **fields):
    return [trouble(line_id, kind, began, **fields) for line_id in line_ids]


def changed(incidents, **fields):
    def change(incident):
        own = {name: getattr(incident.episode, name) for name in _OF_EPISODES if incident.episode}
        own |= {name: fields[name] for name in _OF_EPISODES & fields.keys()}
        record = replace(
            incident, episode=None, **{name: fields[name] for name in fields.keys() - _OF_EPISODES}
        )
        return replace(record, episode=replace(episode_of(record), **own))

    return list(map(change, incidents))


def repaired(incidents, poll=20, **fields):
    ending = {
        "status": "resolved",
        "resolution": "recovered",
        "resolved_at": at(poll),
        "updated_at": at(poll + 3),
    }
    return changed(incidents, **ending | fields)


def expected_back(incidents, poll):
    """The episode has ended, and its line holds the incident open as flapping."""
    still_open = {"status": "open", "kind": "flapping", "resolution": None, "resolved_at": None}
    return [replace(each, **still_open) for each in repaired(incidents, poll)]


def without_episodes(incidents):
    """As they were stored before there were episodes."""
    return [replace(incident, episode=None) for incident in incidents]


def beside(record, *others):
    """The record of a line that has other trouble too."""
    return replace(record, other_episodes=tuple(other.episode for other in others))


def grouped(records, line_ids, inventory=None, subscribers=()):
    """The incidents of records that are read all at once, in order of opening."""
    tracker = Tracker(inventory or {}, 0, subscribers)
    for line_id in line_ids:
        tracker.know(line_id)
    for record in sorted(records, key=lambda each: each.began_at):
        tracker.take(record, 0)
    return sorted((each.incident for each in tracker.announce(0)), key=lambda each: (each.opened_at, each.id))
