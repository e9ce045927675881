"""The loop of `npfocus incidents`: read both topics from their beginnings, and pass on the changes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import ExitStack, suppress
from functools import partial

from confluent_kafka import KafkaException, Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.clusters import Grouped
from npfocus_worker.grouping.fleet import Fleet, Inventory
from npfocus_worker.grouping.inventory import describe_matches
from npfocus_worker.grouping.members import decode_checked
from npfocus_worker.grouping.tracker import Change, Tracker
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.subscription import READY, Subscription
from npfocus_worker.kafka.tail import last_records
from npfocus_worker.paging import metrics
from npfocus_worker.paging.delivery.decoding import decode_record
from npfocus_worker.records.incident import SCHEMA_VERSION

log = logging.getLogger(__name__)

LOOK_FOR_KNOWN_LINES_SECONDS = 60.0
ASK_BROKERS_SECONDS = 10.0
UNREACHABLE_AFTER_SECONDS = 60.0


class IncidentFeed:
    def __init__(self, connection: Connection, topics: Topics, inventory: Inventory) -> None:
        self.subscription = Subscription(connection, topics.incidents, None)
        self._connection, self._topics, self._inventory = connection, topics, inventory
        self._started: Tracker | None = None
        self._lock = threading.Lock()
        self._known_lines: Subscription | None = None
        self._subscriptions = ExitStack()
        self._has_compared_inventory = not inventory
        self._look_at = self._ask_at = 0.0
        self._answered_at = time.monotonic()

    def current(self) -> Sequence[Grouped] | None:
        """The incidents as they are now, or None until the topics have been read. Any thread may call it."""
        with self._lock:
            return self._started.current() if self._started else None

    def fleet(self, wanted: Callable[[str], bool]) -> Fleet:
        """A new Fleet of the known lines that are wanted. Any thread may call it."""
        with self._lock:
            known = list(self._started.known_line_ids) if self._started else []
        subscribers = self._started.subscribers if self._started else ()
        return Fleet(filter(wanted, known), self._inventory, bool(known), subscribers)

    def changes(
        self, tracker: Tracker, *, follow: bool, first_at_once: bool, unfinished: Sized = ()
    ) -> Iterator[list[Change]]:
        """Read to the topics' ends, and then give the changes that are due, several times a second.

        Without `follow` it stops as soon as nothing is `unfinished`.
        """
        subscription = self.subscription
        subscription.stop_on_signals()
        with self._subscriptions:
            self._subscriptions.enter_context(subscription)
            for message in last_records(self._connection, self._topics.incidents):
                with suppress(ValueError, RecursionError):
                    tracker.foresee(decode_checked(message.value() or b""))
            while not (self._read(tracker) or subscription.stopping):
                pass
            tracker.start(time.time())
            announce = partial(self._announce, tracker)
            if not subscription.stopping:
                yield announce(first_at_once or not follow)
            while (follow or unfinished) and not subscription.stopping:
                self._read(tracker)
                yield announce(False)

    def _announce(self, tracker: Tracker, at_once: bool) -> list[Change]:
        with self._lock:
            changes, self._started = tracker.announce(time.time(), at_once), tracker
        metrics.measure(tracker.open_counts, len(tracker.known_line_ids))
        return changes

    def _read(self, tracker: Tracker) -> bool:
        """Take the records that have arrived, and return whether both topics are at their ends."""
        self._check_brokers()
        known = self._known_lines or self._look_for_known_lines()
        known_lines = known.take(0.01) if known else []
        records = self.subscription.take(0 if known and not known.caught_up else 0.1)
        with self._lock:
            now = time.time()
            for message in known_lines:
                tracker.know(_line_id(message), message.value() is not None)
            for message in records:
                if message.value() is None:
                    tracker.lines.take_tombstone(_line_id(message))
                elif incident := decode_record(message, decode_checked, "an incident", SCHEMA_VERSION):
                    tracker.take(incident, now)
        if known and known.caught_up and tracker.known_line_ids and not self._has_compared_inventory:
            log.info("%s", describe_matches(self._inventory, tracker.known_line_ids))
            self._has_compared_inventory = True
        return self.subscription.caught_up and (known is None or known.caught_up)

    def _check_brokers(self) -> None:
        """Outside a consumer group, a topic with no news looks the same as brokers that are out of reach."""
        if time.monotonic() < self._ask_at:
            return
        with suppress(KafkaException):
            self.subscription.consumer.list_topics(self._topics.incidents, timeout=ASK_BROKERS_SECONDS / 3)
            self._answered_at = time.monotonic()
        self._ask_at = time.monotonic() + ASK_BROKERS_SECONDS
        self.subscription.ready = time.monotonic() - self._answered_at < UNREACHABLE_AFTER_SECONDS
        READY.set(self.subscription.ready)

    def _look_for_known_lines(self) -> Subscription | None:
        if time.monotonic() >= self._look_at:
            try:
                found = Subscription(self._connection, self._topics.known_lines, None, measured=False)
                self._subscriptions.enter_context(found)
                self._known_lines = found
            except (NpfocusError, KafkaException) as error:
                if not self._look_at:
                    log.warning("the sizes of groups are unknown, so fewer lines are grouped: %s", error)
                self._look_at = time.monotonic() + LOOK_FOR_KNOWN_LINES_SECONDS
        return self._known_lines


def _line_id(message: Message) -> str:
    return (message.key() or b"").decode(errors="replace")
