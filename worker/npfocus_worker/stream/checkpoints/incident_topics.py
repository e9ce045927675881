"""Whether the worker can use the incidents topic and the known-lines topic. Alerts go on without them."""

import asyncio
import logging
import time

from npfocus_worker.errors import NpfocusError
from npfocus_worker.stream import metrics
from npfocus_worker.stream.cluster import KafkaCluster

log = logging.getLogger(__name__)

CHECK_SECONDS = 15
# A write that is refused holds alerts up, so each refusal doubles the time until the next try, up to this.
LONGEST_WAIT_SECONDS = 900


class IncidentTopics:
    def __init__(self, cluster: KafkaCluster) -> None:
        """This blocks until the topics have been checked once."""
        self.ids = ""
        """The two topics' ids, which change if either is recreated. It is empty while they are unusable."""
        self._cluster = cluster
        self._problem = ""
        self._wait_seconds: float = CHECK_SECONDS
        self._retry_at = 0.0
        self._take(self._check())

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            found = await asyncio.to_thread(self._check)
            if time.monotonic() >= self._retry_at:
                self._take(found)

    def refused(self, cause: str) -> None:
        """A write has failed, so no more are tried for a while."""
        if self.ids:
            now = time.monotonic()
            again = self._retry_at and now - self._retry_at < LONGEST_WAIT_SECONDS
            self._wait_seconds = min(2 * self._wait_seconds, LONGEST_WAIT_SECONDS) if again else CHECK_SECONDS
            self._retry_at = now + self._wait_seconds
            self._take(NpfocusError(cause))

    def _check(self) -> str | NpfocusError:
        try:
            return self._cluster.incident_topic_ids()
        except NpfocusError as error:
            return error

    def _take(self, found: str | NpfocusError) -> None:
        self.ids, problem = (found, "") if isinstance(found, str) else ("", str(found))
        if problem and problem != self._problem:
            log.warning("alerts go on, but no incidents are written: %s", problem)
        elif self._problem and not problem:
            log.info("the incident topics can be written now, and are being brought up to date")
        self._problem = problem
        metrics.INCIDENT_TOPICS_USABLE.set(not problem)
