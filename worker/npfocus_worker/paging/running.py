"""What every `npfocus incidents` has, whatever else it does: its topics, its health, and a way to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Self

from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.subscription import READY
from npfocus_worker.kafka.topics import ensure_topic, require_topic
from npfocus_worker.paging.grouper.feed import GroupingSettings
from npfocus_worker.paging.grouper.liveness import Liveness
from npfocus_worker.paging.grouper.service import Grouper


class Running:
    def __init__(self, connection: Connection, topics: Topics, settings: GroupingSettings) -> None:
        """Raises NpfocusError if a topic is missing. It creates the two that it writes, if it may."""
        for name in topics.incidents, topics.known_lines, topics.summaries, topics.history:
            require_topic(connection, name)
        admin = connection.admin()
        for name in topics.grouped_incidents, topics.offsets:
            through_failover(partial(ensure_topic, admin, topics, name))
        self.liveness = Liveness(connection, topics, settings.digest)
        self.chores: list[Callable[[], None]] = []
        """Each is called whenever the main loop comes round."""
        self.on_new_settings: list[Callable[[GroupingSettings], None]] = [self.liveness.follow]
        self._connection, self._topics = connection, topics
        self._settings = self._newest_settings = settings
        self._grouper: Grouper | None = None
        self._stopping, self._active_at, self._stack = False, time.monotonic(), ExitStack()

    def __enter__(self) -> Self:
        """SIGTERM or Ctrl-C lets the current work finish. A second ends the process."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        self._stack.enter_context(self.liveness)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def ready(self) -> bool:
        """Whether Kafka is in reach. A process that stands by is ready too."""
        return self.liveness.problem is None

    @property
    def active_at(self) -> float:
        return min(self._active_at, self._grouper.active_at if self._grouper else self._active_at)

    def group(self, forwards: bool, follow: bool) -> None:
        """Take part in the grouping: from a thread, or once and for all that is on the topics now."""
        grouper = Grouper(self._connection, self._topics, self._settings, forwards)
        if follow:
            self._stack.enter_context(grouper)
            self._grouper = grouper
            self.on_new_settings.append(grouper.follow)
        else:
            grouper.run_once(self.goes_on)

    def follow(self, inventories: Iterable[Inventory]) -> None:
        """Take up each of these as it comes. They are waited for in a thread."""

        def wait() -> None:
            for inventory in inventories:
                self._newest_settings = replace(self._settings, inventory=inventory)

        threading.Thread(target=wait, daemon=True).start()

    def goes_on(self) -> bool:
        """The main loop calls this each time round. It raises whatever has stopped the grouping."""
        if self._grouper and self._grouper.failure:
            raise self._grouper.failure
        if self._settings is not self._newest_settings:
            self._settings = self._newest_settings
            for follow in self.on_new_settings:
                follow(self._settings)
        for chore in self.chores:
            chore()
        self._active_at = time.monotonic()
        READY.set(self.ready)
        return not self._stopping

    def wait(self) -> None:
        while self.goes_on():
            time.sleep(0.1)

    def _on_signal(self, number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        self._stopping = True
