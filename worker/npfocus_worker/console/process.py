"""Run the console in a process of its own, so that no question put to it can delay a page."""

import logging
import multiprocessing
import os
import signal
import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace

from confluent_kafka import Message

from npfocus_worker.console.history import History
from npfocus_worker.console.open_episodes import OpenEpisodes
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.console.watching import watching
from npfocus_worker.console.web.lines import LineViews
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.routes import Sources
from npfocus_worker.console.web.server import serve_console
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.tail import RETRY_SECONDS, Follower
from npfocus_worker.paging.grouper.feed import GroupingSettings
from npfocus_worker.paging.grouper.liveness import Liveness
from npfocus_worker.paging.notifier import UNHEARD_SECONDS
from npfocus_worker.paging.records import grouped_in, latest_in
from npfocus_worker.paging.watching import Watching
from npfocus_worker.serving import logs
from npfocus_worker.serving.password import Access

log = logging.getLogger(__name__)

_NICENESS = 10


@dataclass(frozen=True)
class ConsoleSettings:
    connection: Connection
    topics: Topics
    grouping: GroupingSettings
    listener: socket.socket
    url: str | None
    alertmanager_url: str | None
    access: Access


class ConsoleProcess:
    """It ends when this process does."""

    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings = settings
        self._start()

    def poll(self) -> None:
        """Start it again if it has died. Call this often."""
        if time.monotonic() > self._started_at + RETRY_SECONDS and not self._process.is_alive():
            log.error("the console stopped with status %s, and is started again", self._process.exitcode)
            self._start()

    def follow(self, grouping: GroupingSettings) -> None:
        """The port stays open, so a question that comes meanwhile only waits."""
        self._settings = replace(self._settings, grouping=grouping)
        self._process.kill()
        self._process.join()
        self._start()

    def _start(self) -> None:
        self._process = multiprocessing.get_context("spawn").Process(
            target=_run, args=[self._settings], daemon=True
        )
        self._process.start()
        self._started_at = time.monotonic()


class Console:
    """It follows the topics and serves, from threads."""

    def __init__(self, settings: ConsoleSettings) -> None:
        connection, topics = settings.connection, settings.topics
        self._shown: Shown | None = None
        self._summaries, episodes = Summaries(), OpenEpisodes()
        self._liveness = Liveness(connection, topics, settings.grouping.digest)
        self._workers = Follower(connection, topics.summaries, self._summaries.start, self._summaries.follow)
        self._incidents = Follower(
            connection,
            topics.grouped_incidents,
            self._start,
            self._take,
            lambda: time.time() - UNHEARD_SECONDS,
        )
        self._followers = ExitStack()
        for each in self._liveness, self._workers, self._incidents:
            self._followers.enter_context(each)
        self._followers.enter_context(Follower(connection, topics.incidents, episodes.take, episodes.take))
        sources = Sources(
            self._shown_once_read,
            lambda: self._incidents.problem is None,
            self._watching,
            episodes,
            LineViews(self._summaries, settings.grouping.inventory, settings.grouping.subscribers),
            Past(History(connection, topics)),
            settings.alertmanager_url,
            lambda: self._workers.problem is None,
        )
        # On Linux this applies to the threads that answer questions, and not to those that have started.
        os.nice(_NICENESS)
        serve_console(settings.listener, settings.url, sources, settings.access)

    def _shown_once_read(self) -> Shown | None:
        """A question that comes during the start waits a moment for it."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not (self._shown and self._liveness.is_known) and time.monotonic() < deadline:
            time.sleep(0.1)
        return self._shown if self._liveness.is_known else None

    def _start(self, messages: Iterable[Message]) -> None:
        shown = Shown()
        shown.take(latest_in(messages))
        self._shown = shown

    def _take(self, messages: list[Message]) -> None:
        if self._shown and messages:
            self._shown.take(filter(None, map(grouped_in, messages)))
            self._shown.incidents()  # This drops the old ones, even if nobody is looking.

    def _watching(self) -> Watching:
        found = watching(self._summaries, self._workers, self._liveness.usual_pause_ms)
        if not self._liveness.is_grouping:
            found.warnings.append(
                "No process is grouping incidents, so new faults will not show. The log says why."
            )
        return found


def _run(settings: ConsoleSettings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logs.configure("error")
    Console(settings)
    if parent := multiprocessing.parent_process():
        parent.join()
    # Client threads may be waiting for a broker, and Python would wait for them.
    os._exit(0)
