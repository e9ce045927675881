"""Resolved incidents, which are read when they are asked for, and never held.

The history topic has them. The incidents topic adds each line's last one, which may be from before there was
a history topic.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from msgspec.structs import replace

from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.clusters import Grouped
from npfocus_worker.grouping.fleet import Fleet
from npfocus_worker.grouping.grouping import group_with_members
from npfocus_worker.grouping.members import decode_checked, unix_seconds, with_short_trace
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.partitioners import default_partitions
from npfocus_worker.kafka.topics import require_topic
from npfocus_worker.records.incident import Incident

log = logging.getLogger(__name__)

# A record is written after its incident has resolved, unless the device's clock is ahead.
CLOCK_ERROR_SECONDS = DAY_SECONDS
# The lines of one incident may be repaired at different times. Those of this long before still count.
REPAIR_SECONDS = 7 * DAY_SECONDS
_CONFIG = {"enable.partition.eof": True, "fetch.wait.max.ms": 10, "queued.max.messages.kbytes": 16 * 1024}

Wanted = Callable[[str], bool]
"""Whether a line's records are needed."""


class History:
    """Its methods block, and raise NpfocusError if Kafka cannot be read. Times are Unix seconds."""

    def __init__(self, connection: Connection, topics: Topics, fleet: Callable[[Wanted], Fleet]) -> None:
        self.problem: str | None = None
        """Why the latest answer lacks some of the history topic, if it does."""
        self._connection, self._topics, self._fleet = connection, topics, fleet

    def of_line(self, line_id: str) -> list[Incident]:
        records = _decoded(self._messages(0, line_id.encode()), line_id.__eq__)
        return list({record.id: record for record in records}.values())

    def resolved_since(
        self, since: float, current: Sequence[Grouped], wanted: Wanted = bool, *, traces: bool = False
    ) -> list[Grouped]:
        """They include those of `current` that have resolved. Whole `traces` take much memory."""
        earliest = since - REPAIR_SECONDS
        records = _decoded(self._messages(earliest - CLOCK_ERROR_SECONDS), wanted)
        kept = (each for each in records if unix_seconds(each.resolved_at or each.updated_at) >= earliest)
        found = _grouped(
            kept if traces else map(with_short_trace, kept), current, wanted, self._fleet(wanted)
        )
        return [each for each in found if unix_seconds(each.incident.resolved_at or "") >= since]

    def _messages(self, since: float, key: bytes | None = None) -> Iterator[Message]:
        """Those that were written since then. Given a key, only its partition is read."""
        try:
            yield from self._read(self._topics.history, since, key)
            self.problem = None
        except NpfocusError as error:
            self.problem = str(error)
        yield from self._read(self._topics.incidents, since, key)

    def _read(self, topic: str, since: float, key: bytes | None) -> Iterator[Message]:
        try:
            unread = set(require_topic(self._connection, topic))
            if key is not None:
                unread = {default_partitions(key, len(unread))[0]}
            with closing(self._connection.consumer(_CONFIG)) as consumer:
                starts = [TopicPartition(topic, n, max(int(1000 * since), 0)) for n in unread]
                consumer.assign(consumer.offsets_for_times(starts, TIMEOUT_SECONDS))
                deadline = time.monotonic() + TIMEOUT_SECONDS
                while unread:
                    for message in consumer.consume(2000, 0.02):
                        deadline = time.monotonic() + TIMEOUT_SECONDS
                        if (error := message.error()) is None:
                            yield message
                        elif error.code() == KafkaError._PARTITION_EOF:
                            unread.discard(message.partition() or 0)
                        else:
                            raise KafkaException(error)
                    if time.monotonic() > deadline:
                        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        except KafkaException as exception:
            raise NpfocusError(
                f"cannot read topic {topic}: {exception.args[0].str()}. "
                "Check the brokers, and that this user may read it."
            ) from None


def with_history(
    current: Callable[[], Sequence[Grouped]], history: History, since: float
) -> Callable[[], Sequence[Grouped]]:
    """What gives the open incidents, and those resolved since then. The history is read at its first call."""
    past: list[Grouped] | None = None
    shown: tuple[Sequence[Grouped] | None, list[Grouped]] = None, []

    def all_shown() -> Sequence[Grouped]:
        nonlocal past, shown
        if (found := current()) is not shown[0]:
            if past is None:
                past = history.resolved_since(since, found, traces=True)
                if history.problem:
                    log.warning("older incidents are missing: %s", history.problem)
            in_past = {member.id for each in past for member in each.members}
            others = [
                each
                for each in found
                if each.incident.resolved_at is None
                or (each.members[0].id not in in_past and unix_seconds(each.incident.resolved_at) >= since)
            ]
            shown = found, list({each.incident.id: each for each in (*past, *others)}.values())
        return shown[1]

    return all_shown


def _decoded(messages: Iterable[Message], wanted: Wanted) -> Iterator[Incident]:
    for message in messages:
        if wanted((message.key() or b"").decode(errors="replace")):
            with suppress(ValueError, RecursionError):
                if (record := decode_checked(message.value() or b"")).resolved_at:
                    yield record


def _grouped(
    records: Iterable[Incident], current: Sequence[Grouped], wanted: Wanted, fleet: Fleet
) -> list[Grouped]:
    """An incident that is in `current` keeps its id. One that has opened again is left out."""
    latest, shown_as = {record.id: record for record in records}, {}
    for incident, _, members in current:
        for member in members:
            latest.pop(member.id, None)
            if incident.status == "resolved" and wanted(member.scope):
                latest[member.id], shown_as[member.id] = member, incident.id
    found: dict[str, Grouped] = {}
    open_ids = {each.incident.id for each in current if each.incident.status == "open"}
    for each in group_with_members(latest.values(), fleet, open_ids):
        ids = (*(shown_as[member.id] for member in each.members if member.id in shown_as), each.incident.id)
        identity = next((one for one in ids if one not in found), each.members[0].id)
        found[identity] = each._replace(incident=replace(each.incident, id=identity))
    return list(found.values())
