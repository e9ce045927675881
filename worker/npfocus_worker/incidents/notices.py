"""What a forwarder has told its destination about each incident, kept on the offsets topic.

Offsets would not do, since the incidents topic is compacted and a notice is about many of its records.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message, Producer

from npfocus_worker.errors import NpfocusError
from npfocus_worker.incidents.fleet import Group
from npfocus_worker.incidents.grouping import Grouped
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.offset_copy import OFFSETS_CONFIG
from npfocus_worker.kafka.producer import produce
from npfocus_worker.kafka.subscription import Subscription
from npfocus_worker.kafka.topics import create_topic, require_topic
from npfocus_worker.records.incident import GroupedIncident, Incident, IncidentKind, Severity

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
Event = Literal["opened", "escalated", "resolved"]


class Stage(msgspec.Struct, frozen=True):
    """An incident as it was when it opened or escalated."""

    kind: IncidentKind
    severity: Severity
    scope: str
    groups: dict[str, str]


@dataclass
class Notice:
    grouped: Grouped
    stages: list[Stage]
    ended_at: float | None = None
    """When the forwarder learnt that the incident had resolved, in Unix seconds."""
    delivered: bool = False
    """Whether the destination has accepted the latest event."""

    @property
    def event(self) -> Event:
        return "resolved" if self.ended_at else "escalated" if len(self.stages) > 1 else "opened"


class _Stored(msgspec.Struct, tag_field="record"):
    version: int


class _StoredNotice(_Stored, tag="notice"):
    """Its key is GROUP:TOPIC:notice:INCIDENT_ID."""

    incident: GroupedIncident
    scope: Group
    stages: list[Stage]
    ended_at: float | None
    delivered: bool


class _StoredMember(_Stored, tag="member"):
    """Its key is GROUP:TOPIC:member:INCIDENT_ID:MEMBER_ID. One record could not hold 100,000 members."""

    incident_id: str
    member: Incident


_decode = msgspec.json.Decoder(_StoredNotice | _StoredMember).decode


def read_notices(connection: Connection, topics: Topics, groups: Sequence[str]) -> list[Notice]:
    """The notices of the first of these groups that has any. Raises NpfocusError if they cannot be read."""
    values: dict[bytes, dict[bytes, bytes | None]] = {_key_prefix(group, topics): {} for group in groups}
    subscription = Subscription(connection, topics.offsets, None, measured=False)
    with subscription:
        while not subscription.caught_up:
            for message in subscription.take():
                for prefix in filter((key := message.key() or b"").startswith, values):
                    values[prefix][key] = message.value()
    return next(filter(None, (_notices(list(filter(None, each.values()))) for each in values.values())), [])


def _notices(values: list[bytes]) -> list[Notice]:
    notices: list[_StoredNotice] = []
    members: dict[str, list[Incident]] = defaultdict(list)
    for value in values:
        with suppress(msgspec.DecodeError):
            match _decode(value):
                case _StoredNotice() as stored if stored.version == FORMAT_VERSION:
                    notices.append(stored)
                case _StoredMember() as stored_member:
                    members[stored_member.incident_id].append(stored_member.member)
    found = []
    for stored in sorted(notices, key=lambda stored: stored.incident.opened_at):
        if lines := sorted(members[stored.incident.id], key=lambda member: member.scope):
            line_ids = tuple(dict.fromkeys(member.scope for member in lines))
            grouped = Grouped(
                msgspec.structs.replace(stored.incident, line_ids=line_ids), stored.scope, lines
            )
            found.append(Notice(grouped, stored.stages, stored.ended_at, stored.delivered))
    return found


class NoticeStore:
    """A failure to store is only logged, because a repeated notification is better than none."""

    def __init__(self, connection: Connection, topics: Topics, group: str) -> None:
        self._topic, self._prefix = topics.offsets, _key_prefix(group, topics)
        self._producer: Producer | None = None
        self.recalled: list[Notice] = []
        try:
            _ensure_topic(connection, topics.offsets)
            self.recalled = read_notices(connection, topics, [group])
        except NpfocusError as error:
            self._warn(str(error))
        else:
            # An idempotent producer can fail for good, and a repeated record does no harm here.
            config = {"enable.idempotence": False, "max.in.flight": 1, "delivery.timeout.ms": 0}
            self._producer = connection.producer(config | {"on_delivery": self._on_delivery})
        self._members = {
            notice.grouped.incident.id: {member.id: member.status for member in notice.grouped.members}
            for notice in self.recalled
        }
        """The status with which each notice's members are stored."""

    def write(self, notice: Notice) -> None:
        incident, scope, members = notice.grouped
        stored = self._members.setdefault(incident.id, {})
        for member in members:
            if stored.get(member.id) != member.status:
                stored[member.id] = member.status
                record = _StoredMember(FORMAT_VERSION, incident.id, msgspec.structs.replace(member, trace=()))
                self._put(f"member:{incident.id}:{member.id}", record)
        brief = msgspec.structs.replace(incident, line_ids=())
        self._put(
            f"notice:{incident.id}",
            _StoredNotice(FORMAT_VERSION, brief, scope, notice.stages, notice.ended_at, notice.delivered),
        )

    def delete(self, incident_id: str) -> None:
        for member_id in self._members.pop(incident_id):
            self._put(f"member:{incident_id}:{member_id}", None)
        self._put(f"notice:{incident_id}", None)

    def flush(self) -> None:
        if self._producer is not None:
            self._producer.flush(TIMEOUT_SECONDS / 2)

    def _put(self, key: str, record: _Stored | None) -> None:
        if self._producer is not None:
            value = None if record is None else msgspec.json.encode(record)
            try:
                produce(self._producer, self._topic, self._prefix + key.encode(), value)
            except KafkaException as exception:
                self._warn(exception.args[0].str())

    def _on_delivery(self, error: KafkaError | None, _message: Message) -> None:
        if error is not None:
            self._warn(error.str())

    def _warn(self, cause: str) -> None:
        log.warning(
            "cannot keep what was delivered on topic %s, so a restart may repeat a notification or lose a "
            "resolve. It needs cleanup.policy=compact, and this user needs the Read and Write rights: %s",
            *(self._topic, cause),
        )


def _ensure_topic(connection: Connection, name: str) -> None:
    try:
        require_topic(connection, name)
    except NpfocusError:
        create_topic(connection.admin(), name, 1, None, OFFSETS_CONFIG)


def _key_prefix(group: str, topics: Topics) -> bytes:
    return f"{group}:{topics.incidents}:".encode()
