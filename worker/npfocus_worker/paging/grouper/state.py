"""What the grouping keeps on the offsets topic, so that its successor can go on. There is no I/O here.

It keeps each open incident and each of its episodes, since compaction leaves only a line's last record. An
episode that has left its incident is kept a little longer, so that a successor does not group it again.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.tracker import Grouped
from npfocus_worker.paging.blindness import Blindness
from npfocus_worker.records.incident import GroupedIncident, Incident, episode_of

FORMAT_VERSION = 1
# A space is in no consumer group's name, so no other writer's keys begin like these.
PREFIX = b"grouping "
PROGRESS_KEY = PREFIX + b"progress"
# A record may be committed this long after its timestamp, or its worker's clock may be this far behind.
LATE_SECONDS = 900.0

Write = tuple[bytes, bytes | None]


class _Stored(msgspec.Struct, tag_field="record", kw_only=True):
    version: int = FORMAT_VERSION


class Progress(_Stored, tag="progress"):
    """It is written every few seconds, so it also shows that some process is grouping."""

    grouped_until: float
    """Every line's record from before this Unix time is in what has been published."""
    settings: str
    """A digest of the settings that the grouping has."""
    blindness: Blindness


class _StoredIncident(_Stored, tag="incident"):
    incident: GroupedIncident
    """Without its lines, of which one record could not hold 100,000."""
    group: Group | None
    held_since: float | None


class _StoredEpisode(_Stored, tag="episode"):
    incident_id: str
    line: Incident
    is_earlier: bool


_decode = msgspec.json.Decoder(Progress | _StoredIncident | _StoredEpisode).decode


def decode_progress(value: bytes | None) -> Progress | None:
    with suppress(msgspec.DecodeError):
        if isinstance(found := _decode(value or b""), Progress):
            return found
    return None


class State:
    def __init__(self, records: Mapping[bytes, bytes], now: float) -> None:
        """`records` are the latest values of the keys that have PREFIX."""
        self.progress = decode_progress(records.get(PROGRESS_KEY))
        incidents: list[_StoredIncident] = []
        episodes: dict[str, list[_StoredEpisode]] = defaultdict(list)
        for value in records.values():
            with suppress(msgspec.DecodeError):
                match _decode(value):
                    case _StoredIncident() as incident:
                        incidents.append(incident)
                    case _StoredEpisode() as episode:
                        episodes[episode.incident_id].append(episode)
        self.open = {
            each.incident.id: grouped
            for each in incidents
            if (grouped := _grouped(each, episodes.pop(each.incident.id, []))).members
        }
        """The open incidents, as they were last published."""
        self._home = {
            key: identity for identity, grouped in self.open.items() for key, _ in _episodes(grouped)
        }
        """The incident that each stored episode is in, if that is open."""
        self._left = deque((now, episode_of(each.line).id) for part in episodes.values() for each in part)
        """The other stored episodes, each with the time at which it left its incident."""

    @property
    def grouped_already(self) -> set[str]:
        """The ids of the episodes that have lately left their incidents."""
        return {identity for _, identity in self._left}

    def writes(self, changes: Iterable[Grouped], progress: Progress, now: float) -> Iterator[Write]:
        """What to store together with these announcements."""
        for grouped in changes:
            yield from self._take(grouped, now)
        while self._left and self._left[0][0] < progress.grouped_until - LATE_SECONDS:
            if (identity := self._left.popleft()[1]) not in self._home:
                yield _episode_key(identity), None
        self.progress = progress
        yield PROGRESS_KEY, msgspec.json.encode(progress)

    def forget_stored(self) -> None:
        """The topic lacks what was stored, so each incident is stored whole when it is next given."""
        self.open, self._home = {}, {}

    def _take(self, grouped: Grouped, now: float) -> Iterator[Write]:
        incident, identity = grouped.incident, grouped.incident.id
        before = dict(_episodes(earlier)) if (earlier := self.open.pop(identity, None)) else {}
        is_open = incident.status == "open"
        for key, (record, is_earlier) in _episodes(grouped):
            was, was_earlier = before.pop(key, (None, None))
            if was is not record or was_earlier != is_earlier:
                yield _episode_write(key, identity, record, is_earlier)
            self._home[key] = identity
            if not is_open:
                self._leave(key, now)
        for key, (record, _) in before.items():
            if self._home.get(key) == identity:
                self._leave(key, now)
                yield _episode_write(key, "", record, False)
        value = None
        if is_open:
            self.open[identity] = grouped
            brief = replace(incident, line_ids=(), ended_line_ids=(), trace=())
            value = msgspec.json.encode(_StoredIncident(brief, grouped.group, grouped.held_since))
        if value or earlier:
            yield PREFIX + b"incident " + identity.encode(), value

    def _leave(self, episode_id: str, now: float) -> None:
        del self._home[episode_id]
        self._left.append((now, episode_id))


def _grouped(stored: _StoredIncident, episodes: list[_StoredEpisode]) -> Grouped:
    episodes.sort(key=lambda each: episode_of(each.line).began_at)
    members, earlier = ([each.line for each in episodes if each.is_earlier == part] for part in (False, True))
    return Grouped(stored.incident, stored.group, members, earlier, stored.held_since)


def _episodes(grouped: Grouped) -> Iterator[tuple[str, tuple[Incident, bool]]]:
    for records, is_earlier in (grouped.earlier, True), (grouped.members, False):
        for record in records:
            yield episode_of(record).id, (record, is_earlier)


def _episode_write(episode_id: str, incident_id: str, record: Incident, is_earlier: bool) -> Write:
    stored = _StoredEpisode(incident_id, replace(record, trace=(), other_episodes=()), is_earlier)
    return _episode_key(episode_id), msgspec.json.encode(stored)


def _episode_key(episode_id: str) -> bytes:
    return PREFIX + b"episode " + episode_id.encode()
