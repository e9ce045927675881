"""What a forwarder has told its destination about each incident, kept on the offsets topic.

Offsets would not do, since the incidents topic is compacted and a notice is about many of its records.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message, Producer

from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.clusters import Grouped
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.offset_copy import OFFSETS_CONFIG
from npfocus_worker.kafka.producer import produce
from npfocus_worker.kafka.subscription import Subscription
from npfocus_worker.kafka.topics import create_topic, require_topic
from npfocus_worker.paging.beliefs import Belief, Verdict
from npfocus_worker.paging.news import Notice, Spread, Stage
from npfocus_worker.records.incident import GroupedIncident, Incident

log = logging.getLogger(__name__)

# The fields that have defaults were added later. Either release reads what the other has stored.
FORMAT_VERSION = 1


class _Stored(msgspec.Struct, tag_field="record"):
    version: int


class _StoredNotice(_Stored, tag="notice"):
    """Its key is GROUP:TOPIC:notice:INCIDENT_ID."""

    incident: GroupedIncident
    scope: Group
    stages: list[Stage]
    ended_at: float | None
    delivered: bool
    spread: Spread | None = None


class _StoredMember(_Stored, tag="member"):
    """Its key is GROUP:TOPIC:member:INCIDENT_ID:MEMBER_ID. One record could not hold 100,000 members."""

    incident_id: str
    member: Incident
    belief: Belief | None = None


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
    return next(filter(None, (decode_notices(filter(None, each.values())) for each in values.values())), [])


def decode_notices(values: Iterable[bytes]) -> list[Notice]:
    notices: list[_StoredNotice] = []
    members: dict[str, list[_StoredMember]] = defaultdict(list)
    for value in values:
        with suppress(msgspec.DecodeError):
            match _decode(value):
                case _StoredNotice() as stored if stored.version == FORMAT_VERSION:
                    notices.append(stored)
                case _StoredMember() as stored_member:
                    members[stored_member.incident_id].append(stored_member)
    notices.sort(key=lambda stored: stored.incident.opened_at)
    return [_notice(stored, members[stored.incident.id]) for stored in notices if members[stored.incident.id]]


def _notice(stored: _StoredNotice, members: list[_StoredMember]) -> Notice:
    records = {each.member.id: each.member for each in sorted(members, key=lambda each: each.member.scope)}
    beliefs = {each.member.id: each.belief for each in members if each.belief}
    untold = {
        key: None for key, belief in beliefs.items() if belief.judge(records[key]) is not Verdict.NO_WORSE
    }
    line_ids = tuple(dict.fromkeys(record.scope for record in records.values()))
    incident = msgspec.structs.replace(stored.incident, line_ids=line_ids)
    spread = stored.spread or Spread()
    return Notice(
        incident,
        stored.scope,
        stored.stages,
        records,
        beliefs,
        spread,
        untold,
        stored.ended_at,
        stored.delivered,
    )


def encode_notice(notice: Notice, members: Iterable[str]) -> Iterator[tuple[str, bytes]]:
    """The ends of the keys, and the values. The notice is first, so that no line is told of without it."""
    identity, brief = notice.incident.id, msgspec.structs.replace(notice.incident, line_ids=())
    yield (
        f"notice:{identity}",
        msgspec.json.encode(
            _StoredNotice(
                FORMAT_VERSION,
                brief,
                notice.scope,
                notice.stages,
                notice.ended_at,
                notice.delivered,
                notice.spread,
            )
        ),
    )
    for key in members:
        record = msgspec.structs.replace(notice.members[key], trace=())
        yield (
            f"member:{identity}:{key}",
            msgspec.json.encode(_StoredMember(FORMAT_VERSION, identity, record, notice.beliefs[key])),
        )


def announced(notices: Iterable[Notice]) -> list[Grouped]:
    """What a tracker must know of these."""
    return [
        Grouped(notice.incident, notice.scope, list(notice.members.values()))
        for notice in notices
        if not notice.incident.merged_into
    ]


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
        self._members = {notice.incident.id: set(notice.members) for notice in self.recalled}
        """The ids of each notice's members that are stored."""

    def write(self, notice: Notice, members: Iterable[str] = ()) -> None:
        """Store the notice, and those of its members that have changed."""
        self._members.setdefault(notice.incident.id, set()).update(members)
        for key, value in encode_notice(notice, members):
            self._put(key, value)

    def delete(self, incident_id: str) -> None:
        for member_id in self._members.pop(incident_id):
            self._put(f"member:{incident_id}:{member_id}", None)
        self._put(f"notice:{incident_id}", None)

    def flush(self) -> None:
        if self._producer is not None:
            self._producer.flush(TIMEOUT_SECONDS / 2)

    def _put(self, key: str, value: bytes | None) -> None:
        if self._producer is not None:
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
