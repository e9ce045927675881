"""Whether some process is grouping, by the progress that it writes every few seconds."""

import logging
import math
import time
from collections.abc import Iterable

from confluent_kafka import Message

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.tail import Follower
from npfocus_worker.paging.grouper.feed import GroupingSettings
from npfocus_worker.paging.grouper.state import PROGRESS_KEY, decode_progress
from npfocus_worker.paging.records import written_at

log = logging.getLogger(__name__)


class Liveness(Follower):
    STALE_SECONDS = 45.0
    """This is long enough for a standby to take over."""

    def __init__(self, connection: Connection, topics: Topics, settings_digest: str) -> None:
        super().__init__(
            connection,
            topics.offsets,
            self._take_old,
            self._take_new,
            lambda: time.time() - self.STALE_SECONDS,
        )
        self._started_at = time.monotonic()
        self.usual_pause_ms = 0
        """As the grouping has learnt it."""
        self._digests, self._has_warned, self._heard_at = {None, settings_digest}, False, -math.inf

    @property
    def is_grouping(self) -> bool:
        return time.time() < self._heard_at + self.STALE_SECONDS

    @property
    def is_known(self) -> bool:
        """Whether a grouping has been heard from, or has had time to be."""
        return self._heard_at > -math.inf or time.monotonic() > self._started_at + self.STALE_SECONDS

    def follow(self, settings: GroupingSettings) -> None:
        self._digests.add(settings.digest)

    def _take_old(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._take_one(message, min(written_at(message), time.time()))

    def _take_new(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if self._take_one(message, time.time()) not in self._digests and not self._has_warned:
                log.warning("another process groups the incidents, with another --inventory or --subscribers")
                self._has_warned = True

    def _take_one(self, message: Message, heard_at: float) -> str | None:
        """Returns the digest of the grouping's settings, if the record has it."""
        if message.key() != PROGRESS_KEY or not (progress := decode_progress(message.value())):
            return None
        self._heard_at, self.usual_pause_ms = heard_at, progress.blindness.usual_pause_ms
        return progress.settings
