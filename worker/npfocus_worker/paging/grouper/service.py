"""Stand for election as the process that groups, and do that for as long as this one is chosen."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from confluent_kafka import KafkaException

from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.errors import Denied, NpfocusError
from npfocus_worker.grouping.tracker import Grouped
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.election import Election
from npfocus_worker.kafka.failover import DENIED
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.tail import RETRY_SECONDS, Follower
from npfocus_worker.kafka.topics import ensure_topic
from npfocus_worker.paging.blindness import Blindness
from npfocus_worker.paging.grouper import metrics
from npfocus_worker.paging.grouper.feed import Feed, GroupingSettings
from npfocus_worker.paging.grouper.publisher import Publisher
from npfocus_worker.paging.grouper.state import Progress
from npfocus_worker.paging.watching import Heartbeats
from npfocus_worker.records.incident import GroupedIncident

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 5.0
# Every open incident is published this often, so that retention never removes one, and readers need only the
# last days of the topic to know them all.
RESTATE_SECONDS = DAY_SECONDS


class Grouper:
    """A forwarder is chosen before a process that only serves the console, so its settings decide pages."""

    def __init__(
        self, connection: Connection, topics: Topics, settings: GroupingSettings, forwards: bool
    ) -> None:
        self.failure: Exception | None = None
        """What has stopped it for good."""
        self.active_at = self._checked_at = time.monotonic()
        self._connection, self._topics, self._settings = connection, topics, settings
        self._admin = connection.admin()
        self._election = Election(
            connection, f"{topics.app_id}-grouping", topics.grouped_incidents, int(not forwards)
        )
        self._heartbeats = Heartbeats()
        self._workers = Follower(
            connection, topics.summaries, self._heartbeats.start, self._heartbeats.follow
        )
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> None:
        """Run in a thread, and start again after any failure but a missing right."""
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(RETRY_SECONDS)

    def follow(self, settings: GroupingSettings) -> None:
        """The grouping starts again from what it has stored, as a successor would."""
        self._settings = settings

    def run_once(self, goes_on: Callable[[], bool]) -> None:
        """Publish all that is on the topics now, unless another process is grouping."""
        with closing(self._election):
            while not self._election.is_decided and goes_on():
                self._election.poll(0.1)
            if self._election.leads:
                with closing(Term(self._connection, self._topics, self._settings)) as term:
                    term.finish()

    def _run(self) -> None:
        with self._workers, closing(self._election):
            while not (self._stopping.is_set() or self.failure):
                try:
                    self._stand_by()
                    if self._election.leads:
                        self._lead()
                except Exception as error:
                    self._take_failure(error)

    def _stand_by(self) -> None:
        """The election is held on a topic, so nobody would be chosen if that had been deleted."""
        self._poll(0.1)
        if not self._election.leads and time.monotonic() > self._checked_at + RETRY_SECONDS:
            self._checked_at = time.monotonic()
            ensure_topic(self._admin, self._topics, self._topics.grouped_incidents)

    def _lead(self) -> None:
        election, number, settings = self._election, self._election.term, self._settings
        with closing(Term(self._connection, self._topics, settings)) as term:
            log.info("grouping incidents")
            while not self._stopping.is_set() and election.led_last and election.term == number:
                if self._settings is not settings:
                    break
                if election.leads:
                    term.step(None if self._workers.problem else self._heartbeats)
                    self._poll(0)
                else:
                    self._stand_by()

    def _poll(self, wait: float) -> None:
        self._election.poll(wait)
        self.active_at = time.monotonic()

    def _take_failure(self, error: Exception) -> None:
        if isinstance(error, KafkaException) and error.args[0].code() in DENIED:
            error = Denied(
                f"cannot publish incidents: {error.args[0].str().rstrip('.')}. This user needs the Write "
                f"right on topics {self._topics.grouped_incidents} and {self._topics.offsets}, and on the "
                f"transactional id {self._topics.app_id}-grouping."
            )
        if isinstance(error, Denied):
            self.failure = error
            return
        is_known = isinstance(error, NpfocusError | KafkaException)
        log.warning("cannot group incidents, and still trying: %s", error, exc_info=not is_known)
        self._stopping.wait(RETRY_SECONDS)


class Term:
    """The grouping from one takeover until the next. After a failure, a new one starts from the store."""

    def __init__(self, connection: Connection, topics: Topics, settings: GroupingSettings) -> None:
        self._connection, self._topics, self._settings = connection, topics, settings
        self._admin = connection.admin()
        self._topic_ids = self._ensure_topics()
        # The last publisher is fenced first, so that what is stored cannot change once it has been read.
        self._publisher = Publisher(connection, topics)
        self._feed = Feed(connection, topics, settings)
        self._state = state = self._feed.state
        self._blindness = state.progress.blindness if state.progress else Blindness()
        self._blindness.seen_since.clear()
        self._published: dict[str, GroupedIncident] = {}
        """The open incidents that this term has published."""
        self._progress_at = self._restated_at = 0.0

    def close(self) -> None:
        self._feed.close()
        metrics.measure((), 0)

    def step(self, heartbeats: Heartbeats | None) -> None:
        """`heartbeats` is None while those of the workers are unknown."""
        changes, now = self._feed.read(0.1), time.time()
        if now < self._progress_at + PROGRESS_SECONDS:
            if changes:
                self._publish(changes)
            return
        self._progress_at = now
        own = self._blindness.take(heartbeats.by_partition.values(), round(1000 * now)) if heartbeats else []
        if now >= self._restated_at + RESTATE_SECONDS:
            own = [*(self._published | _by_id(self._blindness)).values(), *own]
            self._published, self._restated_at = {}, now
        self._publish(changes, own)
        metrics.measure(self._published.values(), len(self._feed.tracker.known_line_ids))

    def finish(self) -> None:
        self._publish(self._feed.tracker.announce(time.time(), at_once=True))

    def _publish(self, changes: Sequence[Grouped], own: Sequence[GroupedIncident] = ()) -> None:
        latest = {incident.id: incident for incident in (*own, *(grouped.incident for grouped in changes))}
        changed = [incident for incident in latest.values() if incident != self._published.get(incident.id)]
        progress = Progress(self._feed.grouped_until, self._settings.digest, self._blindness)
        writes = list(self._state.writes(changes, progress, time.time()))
        try:
            self._publisher.publish(changed, writes, self._has_its_topics)
        except KafkaException:
            if self._has_its_topics():
                raise
        for incident in changed:
            self._published[incident.id] = incident
            if incident.status == "resolved":
                del self._published[incident.id]
        if not self._has_its_topics():
            self._publish_again(changed)

    def _publish_again(self, changed: list[GroupedIncident]) -> None:
        """What a deleted topic held is still in memory, where a successor could not find it."""
        log.warning("a topic had been deleted, so every open incident is published and stored again")
        self._topic_ids, self._publisher = self._ensure_topics(), Publisher(self._connection, self._topics)
        stored, incidents = list(self._state.open.values()), [*changed, *self._published.values()]
        self._state.forget_stored()
        self._published = {}
        self._publish(stored, incidents)

    def _has_its_topics(self) -> bool:
        """A dead broker gives no answer. That must not end the term, since pages would wait for the next."""
        try:
            return self._ensure_topics() == self._topic_ids
        except KafkaException as error:
            log.info("cannot check the grouping's topics, and still trying: %s", error)
            return True

    def _ensure_topics(self) -> list[str]:
        topics = self._topics
        return [
            ensure_topic(self._admin, topics, name) for name in (topics.grouped_incidents, topics.offsets)
        ]


def _by_id(blindness: Blindness) -> dict[str, GroupedIncident]:
    return {incident.id: incident for incident in blindness.incidents.values()}
