"""Read the lines' records into a tracker, starting from what the last grouping stored."""

import hashlib
import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property

from confluent_kafka import Message

from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.grouping.inventory import describe_matches
from npfocus_worker.grouping.tracker import Grouped, Tracker
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.subscription import LAG, RECORDS
from npfocus_worker.kafka.tail import BATCH_RECORDS, Tail
from npfocus_worker.paging import notices_1
from npfocus_worker.paging.grouper.catching_up import Backlog, Written
from npfocus_worker.paging.grouper.state import LATE_SECONDS, PREFIX, State
from npfocus_worker.paging.records import grouped_in, incident_in, key_of, written_at

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GroupingSettings:
    inventory: Inventory
    wait_seconds: float
    subscribers: Sequence[str]

    @cached_property
    def digest(self) -> str:
        """It differs between settings that would group differently."""
        text = repr(
            (
                sorted((key, sorted(groups)) for key, groups in self.inventory.items()),
                sorted(self.subscribers),
            )
        )
        return hashlib.sha256(text.encode()).hexdigest()[:16]


class Feed:
    """Creating one reads to the topics' ends. It writes nothing, and raises NpfocusError if it fails."""

    def __init__(
        self, connection: Connection, topics: Topics, settings: GroupingSettings, not_before: float = 0
    ) -> None:
        """Episodes that ended before the Unix time `not_before` are left out."""
        self.tracker = Tracker(settings.inventory, settings.wait_seconds, settings.subscribers)
        self._connection, self._topics = connection, topics
        self._inventory_to_compare = settings.inventory
        self._read_until = time.time()
        with ExitStack() as tails:
            self._known_lines, self._incidents = (
                tails.enter_context(closing(Tail(connection, name)))
                for name in (topics.known_lines, topics.incidents)
            )
            self._catch_up(not_before)
            self._tails = tails.pop_all()

    def close(self) -> None:
        self._tails.close()
        LAG.set(0)

    @property
    def grouped_until(self) -> float:
        """Every record from before this Unix time has been announced."""
        return self.tracker.announced_until(self._read_until)

    def read(self, wait: float) -> list[Grouped]:
        """Take the records that have arrived, and return the incidents that are due."""
        self._know(self._known_lines.take())
        messages, now = self._incidents.take(wait), time.time()
        for _, line_id, record in _written(messages):
            if record:
                self.tracker.take_latest(record, now)
            else:
                self.tracker.end_others(line_id, (), "", now)
        if len(messages) < BATCH_RECORDS:
            self._read_until = now
        RECORDS.inc(len(messages))
        LAG.set(self._incidents.lag)
        return self.tracker.announce(now)

    def _catch_up(self, not_before: float) -> None:
        """The history is read before the incidents, so that no episode can end between the two unseen."""
        connection, topics = self._connection, self._topics
        stored = {each.key() or b"": each.value() for each in records_of(connection, topics.offsets)}
        records = {key: value for key, value in stored.items() if value}
        self.state = state = State(
            {key: records[key] for key in records if key.startswith(PREFIX)}, time.time()
        )
        published: dict[str, Message] = {}
        if state.progress:
            since, recalled = state.progress.grouped_until - LATE_SECONDS, list(state.open.values())
        else:
            published = {key_of(each): each for each in records_of(connection, topics.grouped_incidents)}
            since = max(map(written_at, published.values()), default=0)
            recalled = [] if published else notices_1.open_incidents(records, topics)

        since = max(since, not_before)
        backlog = Backlog(since, recalled, state.grouped_already)
        backlog.take_history(_written(records_of(connection, topics.history, since=since)))
        backlog.take_incidents(_written(self._incidents.catch_up()))
        incidents = filter(None, map(grouped_in, published.values()))
        backlog.adopt(each for each in incidents if each.status == "open" and each.kind != "not_watching")
        self._know(self._known_lines.catch_up())
        backlog.give_to(self.tracker, time.time())

    def _know(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.tracker.know(key_of(message), message.value() is not None)
        if self._inventory_to_compare and self.tracker.known_line_ids:
            log.info("%s", describe_matches(self._inventory_to_compare, self.tracker.known_line_ids))
            self._inventory_to_compare = {}


def _written(messages: Iterable[Message]) -> Iterator[Written]:
    for message in messages:
        if (record := incident_in(message)) or message.value() is None:
            yield Written(written_at(message), record.scope if record else key_of(message), record)
