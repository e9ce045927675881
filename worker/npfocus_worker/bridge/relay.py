"""The bridge's loop, which reads the source, merges its partitions, converts the records and writes them.

Readings, dead letters and the source's offsets go in one transaction, so that a restart repeats nothing.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from tenacity import Retrying, retry_if_exception_type, wait_fixed

from npfocus_worker.bridge import metrics
from npfocus_worker.bridge.converter import Converter, Parsed, first_time
from npfocus_worker.bridge.merge import PartitionMerge
from npfocus_worker.bridge.port_store import PortStore
from npfocus_worker.bridge.registry import RETRY_SECONDS, RegistryUnavailable
from npfocus_worker.bridge.writer import OutputRecord, TransactionalWriter
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.subscription import ConsumerGroup, Subscription, partition_and_offset
from npfocus_worker.kafka.topics import require_topic
from npfocus_worker.records.dead_letter import dead_letter_key, encode_dead_letter
from npfocus_worker.records.reading import MAX_TS, MIN_TS, Reading, encode

log = logging.getLogger(__name__)

HELD_BYTES_PER_PARTITION = 8 * 2**20
# The memory that each metric of a held record takes, besides the record's value.
_METRIC_BYTES = 1000
_TIMES = MAX_TS - MIN_TS

_Held = tuple[Message, Parsed]


class _Stopped(Exception):
    """The bridge was told to stop while it held records back. They are read again at the next start."""


class Relay:
    def __init__(
        self,
        connection: Connection,
        source: str,
        topics: Topics,
        converter: Converter,
        group: str,
        ports: PortStore,
        value_of: Callable[[Message], bytes | None],
    ) -> None:
        for name in (topics.readings, topics.dead_letters):
            require_topic(connection, name)
        self._connection = connection
        self._topics = topics
        self._converter, self._value_of = converter, value_of
        self._group, self._ports = group, ports
        self._merge: PartitionMerge[_Held] = PartitionMerge([], 0.0)
        self._paused: set[int] = set()
        self._seconds_waited = 0.0
        # With a fixed instance id, a new bridge takes over at once and the old one is fenced.
        self.subscription = Subscription(
            connection,
            source,
            ConsumerGroup(group, topics),
            self._on_assignment,
            config={"group.instance.id": "bridge"},
        )

    def run(self) -> None:
        source = self.subscription
        try:
            writer = TransactionalWriter(self._connection, self._group)
            self._ports.recall()
            source.stop_on_signals()
            with source, suppress(_Stopped):
                while not source.stopping:
                    self._hold(source.take())
                    self._write(writer, self._merge.release(source.at_end, self._now()))
                    self._pause_full_partitions()
                self._ports.store(exactly=True)
        except KafkaException as exception:
            error = exception.args[0]
            raise NpfocusError(
                f"cannot bridge {source.topic} to {self._topics.readings}: {error.str().rstrip('.')}. "
                f"{self._remedy(error)} A restart loses nothing."
            ) from None

    def _on_assignment(self, committed: dict[int, int]) -> None:
        self._merge = PartitionMerge(committed, self._now())
        self._pause_full_partitions()

    def _hold(self, messages: list[Message]) -> None:
        by_partition: dict[int | None, list[tuple[int, int, _Held]]] = defaultdict(list)
        for message in messages:
            try:
                parsed = self._converter.parse(self._value_of(message))
            except RegistryUnavailable:
                parsed = self._parse_with_patience(message)
            # The record's own time comes first, because a collector's clock is more reliable than a device's.
            order = message.timestamp()[1] * _TIMES + first_time(parsed)
            size = len(message) + _METRIC_BYTES * (len(parsed) or 1)
            by_partition[message.partition()].append((order, size, (message, parsed)))
        for partition, records in by_partition.items():
            self._merge.add(partition or 0, records, self._now())

    def _parse_with_patience(self, message: Message) -> Parsed:
        """Wait for as long as the record's schema cannot be fetched. Later records wait behind it."""

        def pause(seconds: float) -> None:
            self.subscription.sleep(seconds)
            if self.subscription.stopping:
                raise _Stopped

        attempts = Retrying(
            retry=retry_if_exception_type(RegistryUnavailable),
            wait=wait_fixed(RETRY_SECONDS),
            before_sleep=lambda state: log.warning(
                "holding records back, and still trying: %s", state.outcome and state.outcome.exception()
            ),
            sleep=pause,
        )
        start = time.monotonic()
        parsed = attempts(self._converter.parse, self._value_of(message))
        self._seconds_waited += time.monotonic() - start
        return parsed

    def _now(self) -> float:
        """The merge's clock stands still during such a wait, or it would give up on the other partitions."""
        return time.monotonic() - self._seconds_waited

    def _write(self, writer: TransactionalWriter, released: list[_Held]) -> None:
        offsets = self.subscription.offsets_after([message for message, _ in released])
        if not (released or offsets):
            return
        readings: list[Reading] = []
        letters: list[OutputRecord] = []
        for message, parsed in released:
            if problem := self._converter.convert(parsed, readings):
                log.warning("sending a record to %s: %s", self._topics.dead_letters, problem)
                origin = self.subscription.topic, *partition_and_offset(message)
                letter = encode_dead_letter(problem, *origin, message.key(), message.value())
                letters.append((self._topics.dead_letters, letter, dead_letter_key(*origin)))
        topic = self._topics.readings
        records = [(topic, encode(reading), reading.line_id.encode()) for reading in readings]
        if self._converter.sign:
            self._converter.sign.require_sound()
        self._ports.store()
        writer.write(records + letters, offsets, self.subscription.consumer.consumer_group_metadata())
        self.subscription.note_committed(offsets)
        metrics.READINGS.inc(len(readings))
        metrics.DEAD_LETTERS.inc(len(letters))

    def _pause_full_partitions(self) -> None:
        """Stop fetching a partition that is far ahead of the rest, until half of what is held has gone."""
        full = {
            partition
            for partition, size in self._merge.held_bytes.items()
            if size > HELD_BYTES_PER_PARTITION / (2 if partition in self._paused else 1)
        }
        consumer, topic = self.subscription.consumer, self.subscription.topic
        if newly_full := full - self._paused:
            consumer.pause([TopicPartition(topic, partition) for partition in newly_full])
        if no_longer_full := self._paused - full:
            consumer.resume([TopicPartition(topic, partition) for partition in no_longer_full])
        self._paused = full

    def _remedy(self, error: KafkaError) -> str:
        match error.code():
            case KafkaError.TOPIC_AUTHORIZATION_FAILED:
                return f"This user needs the Write right on it and on {self._topics.dead_letters}."
            case KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
                return f"This user needs the Write right on transactional id {self._group}."
            case KafkaError.GROUP_AUTHORIZATION_FAILED:
                return f"This user needs the Read right on group {self._group}."
            case KafkaError._FENCED | KafkaError.PRODUCER_FENCED | KafkaError.FENCED_INSTANCE_ID:
                return f"If another bridge has taken over group {self._group}, run only one."
        return "Check the brokers and the topics' settings."
