"""Read the summaries topic, to its end or for as long as the process runs."""

import threading
import time

from confluent_kafka import KafkaException

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.summaries.watching import Watching, judge, unknown
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.subscription import Subscription

RETRY_SECONDS = 15.0
STALL_SECONDS = 60.0
_CONFIG = {"queued.max.messages.kbytes": 8 * 1024}


class SummaryReader:
    def __init__(self, connection: Connection, topics: Topics, with_lines: bool) -> None:
        self.summaries = Summaries(with_lines)
        self.has_started = threading.Event()
        """Set once the topic has been read to its end, or has proved unreadable."""
        self._connection, self._topic = connection, topics.summaries
        self._problem: str | None = "the workers' reports are still being read."
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def __enter__(self) -> None:
        """Follow the topic from a thread. It has no part in what is forwarded, so it never delays that."""
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(1)

    def watching(self) -> Watching:
        if self.summaries.has_newer_records:
            return unknown("the workers are of a later release. Upgrade this command.")
        if self._problem:
            return unknown(self._problem)
        return judge(self.summaries.heartbeats.values(), int(1000 * time.time()))

    def read(self, follow: bool = False) -> None:
        """Raises NpfocusError if the topic cannot be read."""
        subscription = Subscription(self._connection, self._topic, None, measured=False, config=_CONFIG)
        with subscription:
            at_end, heard_at = False, time.monotonic()
            while (follow or not at_end) and not self._stopping.is_set():
                messages, now = subscription.take(), time.monotonic()
                for message in messages:
                    is_live = at_end and subscription.caught_up
                    self.summaries.take(
                        message.key() or b"", message.value(), int(1000 * time.time()) if is_live else None
                    )
                heard_at = now if messages else heard_at
                if subscription.caught_up:
                    at_end, self._problem = True, None
                    self.has_started.set()
                elif not at_end and now - heard_at > STALL_SECONDS:
                    raise NpfocusError(f"cannot read topic {self._topic} to its end. Check the brokers.")

    def _follow(self) -> None:
        while not self._stopping.is_set():
            try:
                self.read(follow=True)
            except (NpfocusError, KafkaException) as error:
                self._problem = f"the workers' reports cannot be read, because {error}"
                self.has_started.set()
                self._stopping.wait(RETRY_SECONDS)
