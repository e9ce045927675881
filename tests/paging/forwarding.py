"""`npfocus incidents` with its topics in memory, and with the caller's clock."""

from typing import NamedTuple

import msgspec

from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.kafka.names import Topics
from npfocus_worker.paging import notices, notices_1
from npfocus_worker.paging.blindness import Blindness
from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.grouper.catching_up import Backlog, Written
from npfocus_worker.paging.grouper.state import LATE_SECONDS, Progress, State
from npfocus_worker.paging.notifier import Audience, Notifier
from npfocus_worker.records.incident import GroupedIncident, episode_of, record_of
from tests.grouping.samples import POLL_MS, START_MS

WAIT = 20
COMPACTION_LAG_SECONDS = 3600
TOPICS = Topics("npfocus", "readings", "alerts")


class Sent(NamedTuple):
    at: float
    event: str
    incident: GroupedIncident
    text: str
    labels: list

    @property
    def is_page(self):
        return self.event != "resolved" and self.incident.severity == "critical"


class Forwarder(Destination):
    """It keeps each notification in `sent`, unless it is given another destination."""

    def __init__(
        self,
        fleet,
        inventory=None,
        destination=None,
        *,
        subscribers=(),
        labels=None,
        version_1=None,
        topic=(),
    ):
        self.now, self.sent, self.published = START_MS / 1000, [], []
        self.topic, self.history, self.stored = [], {}, {}
        self._fleet, self._inventory, self._subscribers = fleet, inventory or {}, subscribers
        self._audience = Audience(destination or self, "https://npfocus.example/", labels or {})
        self._version_1 = version_1 or {}
        self.stop()
        self.put(topic)
        self.start()

    def deliver(self, messages):
        for each in filter(lambda message: message.notice.event, dict.fromkeys(messages)):
            labels = [alert.labels for alert in each.alert_states(self.now)]
            self.sent.append(Sent(self.now, each.notice.event, each.incident, str(each), labels))

    def start(self):
        self._state = state = State({key: value for key, value in self.stored.items() if value}, self.now)
        if state.progress:
            since, recalled = state.progress.grouped_until - LATE_SECONDS, list(state.open.values())
        else:
            since = self.published[-1][0] if self.published else 0
            recalled = [] if self.published else notices_1.open_incidents(self._version_1, TOPICS)
        backlog = Backlog(since, recalled, state.grouped_already)
        backlog.take_history(each for each in self.history.values() if each.at >= since)
        backlog.take_incidents(self.topic)
        backlog.adopt([] if state.progress else self.still_open())
        self.tracker = Tracker(self._inventory, WAIT, self._subscribers)
        for line_id in self._fleet:
            self.tracker.know(line_id)
        backlog.give_to(self.tracker, self.now)

        self.notifier = Notifier(self._audience, self, clock=lambda: self.now)
        told = notices.decode({key: value for key, value in self.stored.items() if value}, "group")
        self.notifier.recall(told or notices_1.notices(self._version_1, self.now))
        self.notifier.take(self.latest().values())
        self._announce()

    def stop(self):
        self.tracker = None

    def compact(self):
        last = {each.line_id: each for each in self.topic}
        recent = self.now - COMPACTION_LAG_SECONDS
        self.topic = [each for each in self.topic if each.at > recent or each is last[each.line_id]]

    def restart_after_compaction(self):
        self.run_until(self.now + 2 * COMPACTION_LAG_SECONDS)
        self.compact()
        self.start()

    def put(self, records):
        """Write lines' records, as a worker does."""
        for record in records:
            self.topic.append(Written(self.now, record.scope, record))
            if (episode := episode_of(record)).ended_at:
                self.history.setdefault(
                    episode.id, Written(self.now, record.scope, record_of(episode, record))
                )
            if self.tracker:
                self.tracker.take_latest(record, self.now)

    def run_until(self, time):
        while self.tracker and self.tracker.next_due_at <= time:
            self.now = max(self.now, self.tracker.next_due_at)
            self._announce()
        self.now = time
        if self.tracker:
            self._announce()

    def told(self, records=(), polls=1):
        """The events and summaries that are sent in the polls after these records are written."""
        before = len(self.sent)
        self.put(records)
        self.run_until(self.now + polls * POLL_MS / 1000)
        return [f"{each.event} {each.text}" for each in self.sent[before:]]

    def latest(self):
        return {incident.id: incident for _, incident in self.published}

    def still_open(self):
        return [incident for incident in self.latest().values() if incident.status == "open"]

    def write(self, incident_id, notice):
        self.stored[notices.key_prefix("group") + incident_id.encode()] = notice and notices.encode(notice)

    def flush(self):
        pass

    def _announce(self):
        changes = self.tracker.announce(self.now)
        progress = Progress(self.tracker.announced_until(self.now), "", Blindness())
        self.stored |= dict(self._state.writes(changes, progress, self.now))
        incidents = [msgspec.json.decode(each.incident.to_json(), type=GroupedIncident) for each in changes]
        self.published += [(self.now, incident) for incident in incidents]
        self.notifier.take(incidents)
        while self.notifier.outbox.has_work:
            self.notifier.take([])
