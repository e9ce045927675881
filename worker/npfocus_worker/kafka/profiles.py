"""The profiles topic: every profile ever published, each with the reading time it takes effect at.

A record's value is a profile's JSON with one more member, `effective_from_ms`. Its key is that time and the
profile's id, so compaction removes only exact repeats and the history stays whole.
"""

import json
import logging
from functools import partial

from confluent_kafka import KafkaError, KafkaException, Message

from npfocus.profile import Profile
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.failover import through_failover
from npfocus_worker.kafka.offsets import watermarks
from npfocus_worker.kafka.reading import READER_CONFIG, read_offsets
from npfocus_worker.kafka.topics import require_topic
from npfocus_worker.records.reading import MAX_TS

log = logging.getLogger(__name__)


def publish_profile(connection: Connection, topic: str, profile: Profile, effective_from_ms: int) -> None:
    """Have `profile` apply to readings timed at or after `effective_from_ms`."""
    document = json.loads(profile.to_json()) | {"effective_from_ms": effective_from_ms}
    # The list of screened stretches grows with the archive, and could outgrow a record.
    document["calibration"].pop("screened", None)
    require_topic(connection, topic)
    outcomes: list[KafkaError | None] = []
    producer = connection.producer({"message.timeout.ms": int(TIMEOUT_SECONDS * 1000)})
    producer.produce(
        topic,
        key=f"{effective_from_ms}-{profile.id}".encode(),
        value=json.dumps(document).encode(),
        partition=0,
        on_delivery=lambda error, _message: outcomes.append(error),
    )
    producer.flush(2 * TIMEOUT_SECONDS)
    if outcomes != [None]:
        cause = outcomes[0].str() if outcomes and outcomes[0] else "no answer from the broker"
        raise NpfocusError(f"cannot publish the profile to {topic}: {cause}.")


def _decode(value: bytes | None) -> tuple[int, Profile]:
    if value is None:
        raise ValueError("the record has no value")
    profile = Profile.from_json(value)
    effective_from = json.loads(value).get("effective_from_ms")
    if type(effective_from) is not int or not 0 <= effective_from <= MAX_TS:
        raise ValueError("effective_from_ms must be a time in whole Unix milliseconds")
    return effective_from, profile


class ProfileFollower:
    """Reads the topic from its start, and keeps the schedule it holds.

    `changes` is sorted by time. Of two profiles for the same time, the one published later stands.
    `refused` counts the records that were not valid profiles.
    """

    def __init__(self, connection: Connection, topic: str) -> None:
        self.changes: list[tuple[int, Profile]] = []
        self.refused = 0
        self._topic = topic
        self._published: dict[tuple[int, int], tuple[int, Profile]] = {}
        self._read_to = dict.fromkeys(require_topic(connection, topic), 0)
        self._consumer = connection.consumer(READER_CONFIG)

    def catch_up(self, failover_seconds: float = 0) -> bool:
        """Read to the topic's end. Returns whether `changes` changed."""
        unread = {
            number: range(start, self._end(number, failover_seconds))
            for number, start in self._read_to.items()
        }
        for piece in read_offsets(
            self._consumer, self._topic, unread, 2 * TIMEOUT_SECONDS + failover_seconds
        ):
            for message in piece:
                self._handle(message)
        self._read_to = {number: offsets.stop for number, offsets in unread.items()}
        before = self.changes
        self.changes = sorted(dict(self._published[place] for place in sorted(self._published)).items())
        return self.changes != before

    def close(self) -> None:
        self._consumer.close()

    def _end(self, partition: int, failover_seconds: float) -> int:
        ask = partial(watermarks, self._consumer, self._topic, partition, TIMEOUT_SECONDS)
        try:
            return through_failover(ask, failover_seconds)[1]
        except KafkaException as error:
            raise NpfocusError(f"cannot read {self._topic}: {error.args[0].str()}.") from None

    def _handle(self, message: Message) -> None:
        partition, offset = message.partition() or 0, message.offset() or 0
        try:
            self._published[partition, offset] = _decode(message.value())
        except ValueError as cause:
            self.refused += 1
            log.error(
                "refused the profile at offset %d of %s partition %d; the schedule stands: %s",
                *(offset, self._topic, partition, printable(str(cause))),
            )
