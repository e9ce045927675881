"""The forwarder of incidents. Of all the processes that have one destination, one at a time delivers."""

import logging
import time
from collections.abc import Callable
from contextlib import closing

from confluent_kafka import KafkaException

from npfocus_worker.errors import Denied, NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.election import Election
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.tail import RETRY_SECONDS, Tail
from npfocus_worker.paging import blindness
from npfocus_worker.paging.delivery import metrics
from npfocus_worker.paging.grouper.liveness import Liveness
from npfocus_worker.paging.notice_store import NoticeStore
from npfocus_worker.paging.notifier import UNHEARD_SECONDS, Audience, Notifier
from npfocus_worker.paging.records import grouped_in, latest_in
from npfocus_worker.records.incident import GroupedIncident

log = logging.getLogger(__name__)

# A forwarder pages by itself once it has gone this long without reading what a running grouping publishes.
BLIND_SECONDS = 180.0
TIDY_SECONDS = 10.0


class Pager:
    def __init__(self, connection: Connection, topics: Topics, group: str, audience: Audience) -> None:
        self._connection, self._topics, self._group, self._audience = connection, topics, group, audience
        self._election = Election(connection, f"{group}-incidents", topics.grouped_incidents)
        self._store = NoticeStore(connection, topics, group)
        self._notifier: Notifier | None = None
        self._term = 0
        self._tail: Tail | None = None
        self._retry_at = self._tidied_at = 0.0
        self._sighted_at = self._blind_at = time.monotonic()
        """When the incidents were last known to be up to date, and when they last were not."""

    def run(self, liveness: Liveness, goes_on: Callable[[], bool]) -> None:
        """Only a missing right stops it."""
        with closing(self):
            while goes_on():
                self._election.poll(0 if self._election.leads else 0.1)
                if self._election.led_last:
                    self._step(liveness)
                elif self._notifier:
                    log.info("another process forwards to this destination now")
                    self._notifier = None
                    metrics.FAILING.set(0)
                    self._store.forget()
                    self._close_tail()

    def run_once(self, goes_on: Callable[[], bool]) -> None:
        """Deliver what is on the topic now, unless another process is forwarding. Any failure stops it."""
        with closing(self):
            while not self._election.is_decided and goes_on():
                self._election.poll(0.1)
            if not self._election.leads:
                return log.info("another process forwards to this destination")
            notifier = Notifier(self._audience, self._store, may_stop=True)
            notifier.take(self._catch_up(notifier))
            self._store.delete_version_1()
            while notifier.outbox and goes_on():
                self._election.poll(0 if notifier.outbox.has_work else 0.1)
                notifier.take([])
            return self._store.poll()

    def close(self) -> None:
        self._store.flush()
        self._close_tail()
        self._election.close()

    def _step(self, liveness: Liveness) -> None:
        if self._notifier is None or self._term != self._election.term:
            log.info("forwarding incidents")
            self._close_tail()
            self._notifier, self._term = Notifier(self._audience, self._store), self._election.term
            self._store.forget()
            self._sighted_at = time.monotonic()
        notifier, incidents = self._notifier, []
        if self._election.leads and time.monotonic() >= self._retry_at:
            incidents = self._read(notifier)
        elif self._election.leads:
            time.sleep(0.1)
        now, is_sighted = time.monotonic(), self._tail is not None and liveness.is_grouping
        if is_sighted:
            self._sighted_at = now
            self._store.delete_version_1()
        else:
            self._blind_at = now
        if now >= self._tidied_at + TIDY_SECONDS:
            self._tidied_at = now
            incidents += self._own_blindness(notifier, is_sighted)
            notifier.tidy(is_up_to_date=now > self._blind_at + BLIND_SECONDS)
        notifier.take(incidents)
        self._store.poll()

    def _read(self, notifier: Notifier) -> list[GroupedIncident]:
        try:
            if self._tail is None:
                return self._catch_up(notifier)
            return list(
                filter(None, map(grouped_in, self._tail.take(0 if notifier.outbox.has_work else 0.1)))
            )
        except Denied:
            raise
        except (NpfocusError, KafkaException) as error:
            log.warning("cannot read the incidents, and still trying: %s", error)
            self._close_tail()
            self._retry_at = time.monotonic() + RETRY_SECONDS
            return []

    def _catch_up(self, notifier: Notifier) -> list[GroupedIncident]:
        """Only an incident's last record counts, so one that came and went meanwhile notifies nobody."""
        if not self._store.has_recalled:
            self._store.recall(notifier)
        since = (
            min([time.time(), *(notice.heard_at for notice in notifier.notices.values())]) - UNHEARD_SECONDS
        )
        self._tail = Tail(self._connection, self._topics.grouped_incidents)
        return latest_in(self._tail.catch_up(since))

    def _own_blindness(self, notifier: Notifier, is_sighted: bool) -> list[GroupedIncident]:
        """No other process can say that the grouping has stopped, or that Kafka is out of reach."""
        now, seconds = round(1000 * time.time()), time.monotonic() - self._sighted_at
        own = [
            each.incident
            for each in notifier.notices.values()
            if each.incident.cause == "grouping" and not each.end
        ]
        if is_sighted:
            return [blindness.ended(incident, now) for incident in own]
        # The grouping had been silent for STALE_SECONDS already when it last counted as running.
        if own or seconds < BLIND_SECONDS - Liveness.STALE_SECONDS:
            return []
        return [blindness.not_watching("grouping", now - round(1000 * seconds), now)]

    def _close_tail(self) -> None:
        if self._tail:
            self._tail.close()
        self._tail = None
