"""A partition's output, which waits here for the checkpoint that commits it."""

import logging
from typing import NamedTuple, Protocol

from npfocus_worker.kafka.names import Topics
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.dead_letter import dead_letter_key, encode_dead_letter
from npfocus_worker.records.incident import Incident, episode_of, record_of
from npfocus_worker.records.known_line import encode_known_line
from npfocus_worker.stream import metrics

log = logging.getLogger(__name__)


class KafkaRecord(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


class Output(NamedTuple):
    topic: str
    key: bytes
    value: bytes | None
    headers: list[tuple[str, bytes]] | None = None


class Outbox:
    def __init__(self, topics: Topics, number: int) -> None:
        self.size = 0
        """The bytes that are waiting."""
        self._topics, self._number = topics, number
        self._waiting: list[Output] = []

    def alert(self, alert: Alert) -> None:
        self._add(Output(self._topics.alerts, alert.line_id.encode(), alert.to_json(), alert.headers()))
        metrics.ALERTS.labels(alert.kind).inc()

    def incident(self, key: bytes, incident: Incident | None) -> None:
        """None removes the line's record from the topic."""
        record = (incident.to_json(), incident.headers()) if incident else (None, None)
        self._add(Output(self._topics.incidents, key, *record))
        metrics.INCIDENT_RECORDS.inc(incident is not None)

    def ended_episode(self, key: bytes, record: Incident) -> None:
        self._add(Output(self._topics.history, key, record_of(episode_of(record), record).to_json()))

    def known_line(self, key: bytes, known: bool) -> None:
        self._add(Output(self._topics.known_lines, key, encode_known_line(key.decode()) if known else None))

    def dead_letter(self, reason: str, record: KafkaRecord) -> None:
        origin = self._topics.readings, self._number, record.offset
        letter = encode_dead_letter(reason, *origin, record.key, record.value)
        self._add(Output(self._topics.dead_letters, dead_letter_key(*origin), letter))
        metrics.DEAD_LETTERS.inc()
        log.warning("dead letter from partition %d, offset %d: %s", self._number, record.offset, reason)

    def take(self) -> list[Output]:
        taken, self._waiting, self.size = self._waiting, [], 0
        return taken

    def _add(self, output: Output) -> None:
        self._waiting.append(output)
        self.size += len(output.key) + len(output.value or b"")
