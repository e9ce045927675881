"""`npfocus incidents` with its topics in memory, and with the caller's clock."""

from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.notices import NoticeStore, announced, decode_notices
from npfocus_worker.paging.notifier import Notifier
from tests.grouping.samples import POLL_MS, START_MS

WAIT = 20
COMPACTION_LAG_SECONDS = 3600


class StoreInMemory(NoticeStore):
    def __init__(self, stored):
        self._stored, self._producer = stored, None
        self.recalled = decode_notices(filter(None, stored.values()))
        self._members = {notice.incident.id: set(notice.members) for notice in self.recalled}

    def _put(self, key, value):
        self._stored[key] = value


class Forwarder(Destination):
    """It keeps each notification in `sent`, with its time, unless it is given another destination."""

    def __init__(self, fleet, inventory=None, destination=None, stored=None, topic=(), subscribers=()):
        self.now, self.changes, self.sent, self.stored = START_MS / 1000, [], [], stored or {}
        self.topic = [(self.now, record) for record in topic]
        self._fleet, self._inventory, self._destination = fleet, inventory or {}, destination or self
        self._subscribers = subscribers
        self.start()

    def deliver(self, messages):
        self.sent += [(self.now, message) for message in messages]

    def start(self):
        store = StoreInMemory(self.stored)
        self.tracker = Tracker(self._inventory, WAIT, announced(store.recalled), self._subscribers)
        self._notifier = Notifier(self._destination, store, "https://npfocus.example/")
        for line_id in self._fleet:
            self.tracker.know(line_id)
        for _, record in self.topic:
            self.tracker.take(record, self.now)
        self.tracker.start(self.now)
        self._notifier.start(self.tracker.lines)
        self._announce()

    def stop(self):
        self.tracker = None

    def compact(self):
        last = {record.scope: record for _, record in self.topic}
        recent = self.now - COMPACTION_LAG_SECONDS
        self.topic = [(at, each) for at, each in self.topic if at > recent or each is last[each.scope]]

    def write(self, records):
        self.topic += [(self.now, record) for record in records]
        if self.tracker:
            for record in records:
                self.tracker.take(record, self.now)
            self._announce()

    def run_until(self, time):
        while self.tracker and self.tracker.next_due_at <= time:
            self.now = max(self.now, self.tracker.next_due_at)
            self._announce()
        self.now = time

    def told(self, records=()):
        """The events and summaries that are sent in the poll after these records are written."""
        before = len(self.sent)
        self.write(records)
        self.run_until(self.now + POLL_MS / 1000)
        return [f"{message.event} {message}" for _, message in self.sent[before:]]

    def _announce(self):
        changes = self.tracker.announce(self.now)
        self.changes += [(self.now, change) for change in changes]
        self._notifier.take(changes)
        while self._notifier.outbox.has_work:
            self._notifier.take([])
