"""What one partition's lines have on the incidents, known-lines and history topics.

The first two are compacted, so they describe each line as it is now. If either has been recreated, it is put
right by writing every line again.
"""

from collections.abc import Iterable, Iterator

from npfocus_worker.lines import Line
from npfocus_worker.records.incident import Incident, IncidentKind, Severity, episode_of
from npfocus_worker.stream.checkpoints.formats import Bookmark
from npfocus_worker.stream.partitions.outbox import Outbox

LINES_PER_CHECKPOINT = 1000


class IncidentRecords:
    def __init__(self, outbox: Outbox, bookmark: Bookmark) -> None:
        self.complete_on, self.wrote_any = bookmark.incident_topics, bookmark.wrote_incidents
        """These are stored as the bookmark's `incident_topics` and `wrote_incidents`."""
        self._outbox = outbox
        self._open: dict[bytes, dict[str, tuple[IncidentKind, Severity]]] = {}
        self._in_history: set[tuple[bytes, str]] = set()  # Open incidents whose last episode has ended.
        self._topic_ids = self.complete_on  # The topics that are complete once `_keys_left` is empty.
        self._keys_left: list[bytes] = []
        self._may_be_stale = False
        self._all_in_outbox = True  # No line was restored, and no record has left the outbox yet.

    @property
    def writing_again(self) -> bool:
        return bool(self._keys_left)

    def open(self) -> Iterator[tuple[IncidentKind, Severity]]:
        """The kind and severity of each open incident."""
        return (labels for incidents in self._open.values() for labels in incidents.values())

    def worst_of(self, key: bytes) -> tuple[IncidentKind, Severity] | None:
        """Of the line's open incidents, the latest of those that are most severe."""
        incidents = self._open.get(key)
        return (
            min(reversed(incidents.values()), key=lambda each: each[1] != "critical") if incidents else None
        )

    def count(self, key: bytes, line: Line) -> None:
        """Take note of a restored line's open incidents."""
        self._all_in_outbox = False
        for incident in line.open_incidents():
            self._note(key, incident)

    def write(self, key: bytes, incident: Incident) -> None:
        """A flapping line repeats an episode that has ended, but the history gets it once."""
        self._outbox.incident(key, incident)
        if episode_of(incident).ended_at and (key, incident.id) not in self._in_history:
            self._outbox.ended_episode(key, incident)
        self._note(key, incident)

    def to_write_again(self, topic_ids: str, keys: Iterable[bytes]) -> list[bytes]:
        """Those of `keys` that the checkpoint which is being taken must pass to `write_again`."""
        if self._all_in_outbox:
            keys, self._all_in_outbox = (), False
        if topic_ids != self._topic_ids:
            self.complete_on, self._topic_ids, self._keys_left = "", topic_ids, list(keys)
            self._may_be_stale, self.wrote_any = self.wrote_any, True
        taken = self._keys_left[-LINES_PER_CHECKPOINT:]
        del self._keys_left[-LINES_PER_CHECKPOINT:]
        if not self._keys_left:
            self.complete_on = topic_ids
        return taken

    def write_again(self, key: bytes, line: Line | None) -> None:
        """`line` is None if it has expired."""
        incidents = line.open_incidents() if line else ()
        for incident in incidents:
            self._outbox.incident(key, incident)
        if not incidents and self._may_be_stale:
            self._outbox.incident(key, None)
        if (known := bool(line and line.had_light)) or self._may_be_stale:
            self._outbox.known_line(key, known)

    def _note(self, key: bytes, incident: Incident) -> None:
        incidents = self._open.setdefault(key, {})
        incidents[incident.id] = incident.kind, incident.severity
        if incident.status == "open" and episode_of(incident).ended_at:
            self._in_history.add((key, incident.id))
        else:
            self._in_history.discard((key, incident.id))
        if incident.status == "resolved":
            del incidents[incident.id]
            if not incidents:
                del self._open[key]
