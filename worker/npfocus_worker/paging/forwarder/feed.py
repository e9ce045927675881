"""The forwarder's loop, which reads alerts, drops repeats, delivers the rest, and only then commits.

It stores nothing but its offsets. At each start it reads the topic again up to them, without delivering
anything, to learn which ids it has seen and which lines are still dark.
"""

import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable

from confluent_kafka import Message

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.subscription import ConsumerGroup, Subscription, partition_and_offset
from npfocus_worker.paging.delivery.decoding import decode_record
from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.delivery.outbox import Outbox
from npfocus_worker.paging.forwarder.entry import Entry, OpenLosses
from npfocus_worker.records.alert import SCHEMA_VERSION, decode_alert

REMEMBERED_IDS = 500_000
# Reading pauses while this many alerts wait for the destination.
MOST_WAITING = 10_000


class Feed:
    def __init__(
        self, connection: Connection, topic: str, destination: Destination[Entry], group: ConsumerGroup | None
    ) -> None:
        self._destination = destination
        self._outbox = Outbox(destination)
        self._start_again({})
        self.subscription = Subscription(connection, topic, group, self._start_again, rewind=True)

    def run(self, follow: bool = True) -> None:
        subscription = self.subscription
        subscription.stop_on_signals()
        with subscription:
            while not subscription.stopping:
                self._step()
                if not follow and subscription.caught_up and not self._outbox:
                    return

    def _step(self) -> None:
        if self._outbox.has_work or len(self._outbox) >= MOST_WAITING:
            self.subscription.sleep(0 if self._outbox.has_work else 0.1)
        else:
            self._read()
        for entries, _ in self._outbox.deliver():
            self._commit(entries)
        self._commit(())
        if not self._delivered_before:
            self._outbox.refresh()

    def _start_again(self, committed: dict[int, int]) -> None:
        self._seen_ids: OrderedDict[str, None] = OrderedDict()
        self._losses = OpenLosses()
        self._delivered_before = {partition: offset for partition, offset in committed.items() if offset}
        """For each partition that is still being read again, the first offset that was never delivered."""
        self._uncommitted: dict[int, deque[tuple[Message, Entry | None]]] = defaultdict(deque)
        self._undelivered: set[Entry] = set()
        self._outbox.clear()
        self._destination.forget()

    def _read(self) -> None:
        for message in self.subscription.take():
            (partition, offset), entry = partition_and_offset(message), self._entry(message)
            if offset >= self._delivered_before.get(partition, 0):
                self._delivered_before.pop(partition, None)
                self._uncommitted[partition].append((message, entry))
                if entry:
                    self._undelivered.add(entry)
                    self._outbox.add(entry)
            elif entry:
                self._destination.remember(entry, min(message.timestamp()[1] / 1000, time.time()))
        at_end = self.subscription.at_end
        self._delivered_before = {p: offset for p, offset in self._delivered_before.items() if not at_end[p]}

    def _commit(self, done: Iterable[Entry]) -> None:
        """Commit each partition up to its first alert that is still waiting."""
        self._undelivered.difference_update(done)
        messages = []
        for records in self._uncommitted.values():
            while records and records[0][1] not in self._undelivered:
                messages.append(records.popleft()[0])
        self.subscription.commit(messages)

    def _entry(self, message: Message) -> Entry | None:
        """None for a repeat, and for a record that is not an alert."""
        alert = decode_record(message, decode_alert, "an alert", SCHEMA_VERSION)
        if alert is None or alert.id in self._seen_ids:
            return None
        self._seen_ids[alert.id] = None
        if len(self._seen_ids) > REMEMBERED_IDS:
            self._seen_ids.popitem(last=False)
        return Entry(alert, message.value() or b"", self._losses.update(alert))
