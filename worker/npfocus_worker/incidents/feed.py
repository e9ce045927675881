"""The loop of `npfocus incidents`: read both topics from their beginnings, regroup, and pass on changes."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence, Sized
from contextlib import ExitStack, suppress

from confluent_kafka import KafkaException, Message

from npfocus_worker.delivery.decoding import decode_record
from npfocus_worker.errors import NpfocusError
from npfocus_worker.incidents.clusters import unix_seconds
from npfocus_worker.incidents.fleet import Inventory
from npfocus_worker.incidents.grouping import Grouped
from npfocus_worker.incidents.inventory import describe_matches
from npfocus_worker.incidents.metrics import measure
from npfocus_worker.incidents.tracker import Tracker
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.subscription import READY, Subscription
from npfocus_worker.records.incident import SCHEMA_VERSION, Incident, decode_incident

log = logging.getLogger(__name__)

# Grouping is repeated at most this often, and pauses for twice as long as it took, so that reading keeps up.
REGROUP_SECONDS = 0.5
LOOK_FOR_KNOWN_LINES_SECONDS = 60.0
ASK_BROKERS_SECONDS = 10.0
UNREACHABLE_AFTER_SECONDS = 60.0


class IncidentFeed:
    def __init__(
        self, connection: Connection, topics: Topics, inventory: Inventory, wait_seconds: float
    ) -> None:
        self.subscription = Subscription(connection, topics.incidents, None)
        self.current: Sequence[Grouped] | None = None
        """The incidents as they are now, or None until the topics have been read. Any thread may read it."""
        self._connection, self._topics, self._inventory = connection, topics, inventory
        self._tracker = Tracker(inventory, wait_seconds)
        self._known_lines: Subscription | None = None
        self._subscriptions = ExitStack()
        self._changed = True
        self._regroup_at = self._look_at = self._ask_at = 0.0
        self._answered_at = time.monotonic()

    @property
    def stopping(self) -> bool:
        return self.subscription.stopping

    def run(
        self,
        take: Callable[[Sequence[Grouped]], None],
        announced: Iterable[Grouped],
        *,
        follow: bool,
        starts_with_all: bool,
        unfinished: Sized = (),
    ) -> None:
        """Give `take` the changes several times a second, given what a forwarder had `announced` before.

        With `starts_with_all`, the first changes are all the incidents that there are.
        """
        self.subscription.stop_on_signals()
        with self._subscriptions:
            self._subscriptions.enter_context(self.subscription)
            while not (self._read() or self.stopping):
                pass
            if self.stopping:
                return
            self._check_fleet()
            self._tracker.start(announced, time.time())
            self._publish()
            changes = self._tracker.announce(time.time() if follow and not starts_with_all else math.inf)
            take(self._tracker.current if starts_with_all else changes)
            while (follow or unfinished) and not self.stopping:
                self._keep_up()
                take(self._tracker.announce(time.time()))

    def _keep_up(self) -> None:
        self._read()
        if self._changed and time.monotonic() >= self._regroup_at:
            started = time.monotonic()
            self._tracker.regroup(time.time())
            self._publish()
            self._regroup_at = time.monotonic() + max(REGROUP_SECONDS, 2 * (time.monotonic() - started))

    def _publish(self) -> None:
        self.current, self._changed = self._tracker.current, False
        measure((grouped.incident for grouped in self.current), len(self._tracker.known_line_ids))

    def _read(self) -> bool:
        """Take the records that have arrived, and return whether both topics are at their ends."""
        self._check_brokers()
        known = self._known_lines or self._look_for_known_lines()
        for message in known.take(0.01) if known else ():
            line_ids, self._changed = self._tracker.known_line_ids, True
            (line_ids.discard if message.value() is None else line_ids.add)(_line_id(message))
        for message in self.subscription.take(0 if known and not known.caught_up else 0.1):
            self._changed = True
            if message.value() is None:
                self._tracker.lines.take_tombstone(_line_id(message))
            elif incident := decode_record(message, _decode, "an incident", SCHEMA_VERSION):
                self._tracker.lines.take(incident)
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

    def _check_fleet(self) -> None:
        if (known := self._tracker.known_line_ids) and self._inventory:
            level = logging.WARNING if known.isdisjoint(self._inventory) else logging.INFO
            log.log(level, "%s", describe_matches(self._inventory, known))


def _line_id(message: Message) -> str:
    return (message.key() or b"").decode(errors="replace")


def _decode(value: bytes) -> Incident:
    """Raises ValueError if a time is not one."""
    incident = decode_incident(value)
    for text in (
        incident.began_at,
        incident.opened_at,
        incident.updated_at,
        incident.dark_at,
        incident.resolved_at,
    ):
        if text is not None:
            unix_seconds(text)
    return incident
