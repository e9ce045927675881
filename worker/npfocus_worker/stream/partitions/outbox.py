"""A partition's output, which waits here for the checkpoint that commits it."""

import logging
from typing import NamedTuple, Protocol

from npfocus_worker.kafka.names import Topics
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.dead_letter import dead_letter_key, encode_dead_letter
from npfocus_worker.records.incident import Incident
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
        self._resolved: list[Output] = []

    def alert(self, alert: Alert) -> None:
        self._add(Output(self._topics.alerts, alert.line_id.encode(), alert.to_json(), alert.headers()))
        metrics.ALERTS.labels(alert.kind).inc()

    def incident(self, key: bytes, incident: Incident | None) -> None:
        """None removes the line's record from the topic."""
        record = (incident.to_json(), incident.headers()) if incident else (None, None)
        self._add(Output(self._topics.incidents, key, *record))
        if incident and incident.status == "resolved":
            self._resolved.append(Output(self._topics.history, key, record[0]))

    def known_line(self, key: bytes, known: bool) -> None:
        self._add(Output(self._topics.known_lines, key, encode_known_line(key.decode()) if known else None))

    def dead_letter(self, reason: str, record: KafkaRecord) -> None:
        origin = self._topics.readings, self._number, record.offset
        letter = encode_dead_letter(reason, *origin, record.key, record.value)
        self._add(Output(self._topics.dead_letters, dead_letter_key(*origin), letter))
        metrics.DEAD_LETTERS.inc()
        log.warning("dead letter from partition %d, offset %d: %s", self._number, record.offset, reason)

    def take(self) -> tuple[list[Output], list[Output]]:
        """The alerts and dead letters, and the records for the incidents and known-lines topics."""
        taken, self._waiting, self.size = self._waiting, [], 0
        optional = self._topics.for_incidents
        return [o for o in taken if o.topic not in optional], [o for o in taken if o.topic in optional]

    def take_resolved(self) -> list[Output]:
        """The records for the history topic, which are no part of a checkpoint."""
        taken, self._resolved = self._resolved, []
        return taken

    def _add(self, output: Output) -> None:
        self._waiting.append(output)
        self.size += len(output.key) + len(output.value or b"")
