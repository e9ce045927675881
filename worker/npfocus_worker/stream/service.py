"""The Faust app, with its table and its agent, and the tasks that run beside it until the worker stops."""

import asyncio
import logging
import signal
import socket
from collections.abc import Coroutine
from contextlib import suppress
from threading import Event
from typing import Any

import faust
from aiohttp import web
from faust.types import TP, StreamT

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.names import TABLE
from npfocus_worker.kafka.profiles import ProfileFollower
from npfocus_worker.lines import Rules
from npfocus_worker.serving.password import Guard
from npfocus_worker.stream.consumer.faust_internals import App, TableDatabases
from npfocus_worker.stream.consumer.fetches import Fetch
from npfocus_worker.stream.http import Routes
from npfocus_worker.stream.profiles import Profiles
from npfocus_worker.stream.settings import Settings
from npfocus_worker.stream.silence.watch import SilenceWatch
from npfocus_worker.stream.summaries.rounds import SummaryRounds
from npfocus_worker.stream.worker import Worker

log = logging.getLogger(__name__)

CHECK_SECONDS = 1
STALLED_PARTITION_SECONDS = 5
LEAVE_TIMEOUT_SECONDS = 5
SUMMARIES_TIMEOUT_SECONDS = 5
# After a fetch of more records than this, the agent lets checkpoints and HTTP requests have a turn.
LARGE_FETCH = 1000
# The table is read whole at a takeover and never after, so it needs no cache. Each partition has its
# own write buffers, so they are small.
ROCKSDB = {"write_buffer_size": 2 * 2**20, "max_write_buffer_number": 2, "block_cache_size": 2**16}


class Service:
    def __init__(
        self,
        settings: Settings,
        rules: Rules,
        partitions: int,
        profiles: ProfileFollower,
        listener: socket.socket,
    ) -> None:
        self._settings, self._listener = settings, listener
        self._stopping = asyncio.Event()
        self._failed = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()

        app = self._app = App(
            settings,
            lambda number: self._spawn(self._worker.offset_out_of_range(number)),
            store="rocksdb://",
            canonical_url=settings.advertised_url or _own_url(listener),
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_buffer_maxsize=4,
        )
        table = app.Table(TABLE, partitions=partitions, options=ROCKSDB | {"max_open_files": 64})
        readings = app.topic(settings.topics.readings, acks=False, schema=_AsFetched())
        app.agent(readings, name="watch")(self._watch)
        app.on_partitions_revoked.connect(self._revoked)
        app.on_partitions_assigned.connect(self._assigned)
        self._worker: Worker = Worker(app, TableDatabases(table), rules, self._spawn)
        self._profiles = Profiles(profiles, self._worker)

    async def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        guard = Guard(self._settings.access, self._listener)
        guard.warn_if_closed()
        runner = web.AppRunner(Routes(self._app, self._worker, guard).application(), access_log=None)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        log.info("serving on %s", _own_url(self._listener))

        for job in self._app.start, self._profiles.follow, self._checkpoints, self._check, self._refetch:
            self._spawn(job())
        self._spawn(self._worker.output_topics.follow())
        self._spawn(SilenceWatch(self._settings, self._worker).run())
        summaries = SummaryRounds(self._settings, self._worker, self._app.end_offset)
        self._spawn(summaries.run())
        await self._stopping.wait()
        # A second Ctrl-C need not wait for the checkpoint.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if not self._failed.is_set():
            failure = asyncio.create_task(self._failed.wait())
            release = self._spawn(self._worker.release(stopping=True))
            await asyncio.wait([release, failure], return_when="FIRST_COMPLETED")
        if not self._failed.is_set():
            await asyncio.wait([self._spawn(summaries.finish())], timeout=SUMMARIES_TIMEOUT_SECONDS)
        status = int(self._failed.is_set())
        # Leaving the group spares the other workers the session timeout.
        with suppress(Exception):
            await asyncio.wait_for(self._app.leave(), LEAVE_TIMEOUT_SECONDS)
        return status

    async def _watch(self, events: StreamT[list[Fetch]]) -> None:
        """The agent. A fetch that it passes over is read again."""
        async for fetches in events:
            try:
                for fetch in fetches:
                    if self._profiles.fresh:
                        await self._worker.apply(fetch)
                    if fetch.end - fetch.start > LARGE_FETCH:
                        await asyncio.sleep(0)
            except Exception as error:  # Faust would skip the event and carry on.
                self._fail(error)

    async def _revoked(self, *_: Any, **__: Any) -> None:
        await self._spawn(self._worker.release())

    async def _assigned(self, _app: object, /, *arguments: set[TP], **_: Any) -> None:
        if not self._stopping.is_set():
            self._spawn(self._take_over(arguments[0], self._worker.assign()))

    async def _take_over(self, assigned: set[TP], cancelled: Event) -> None:
        readings, changelog = (
            {tp.partition for tp in assigned if tp.topic == topic}
            for topic in (self._settings.topics.readings, self._settings.topics.changelog)
        )
        await self._worker.take_over(sorted(readings), cancelled)
        if readings != changelog and not cancelled.is_set():
            log.warning("the group's leader did not see every topic, so the partitions are assigned again")
            await asyncio.sleep(1)
            await self._app.rejoin()

    async def _checkpoints(self) -> None:
        while True:
            await asyncio.sleep(self._settings.checkpoint_seconds)
            if self._worker.reading:
                await self._worker.checkpoint()

    async def _check(self) -> None:
        while True:
            await self._app.check()
            await asyncio.sleep(CHECK_SECONDS)

    async def _refetch(self) -> None:
        """A dropped fetch is noticed when the next one arrives. This notices it when there is no next one."""
        while True:
            before = {number: p.next_offset for number, p in self._worker.partitions.items()}
            await asyncio.sleep(STALLED_PARTITION_SECONDS)
            stalled = {
                number: partition.next_offset
                for number, partition in self._worker.partitions.items()
                if before.get(number) == partition.next_offset < self._app.end_offset(number)
            }
            if stalled and self._worker.reading:
                await self._app.read_from(stalled)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await job
            except Exception as error:
                self._fail(error)

        self._tasks.add(task := asyncio.create_task(guarded()))
        task.add_done_callback(self._tasks.discard)
        return task

    def _fail(self, error: BaseException) -> None:
        self._worker.abandon()
        if not self._failed.is_set():
            # Once Faust has crashed, its thread is gone, and any call fails in a way that hides the cause.
            error = self._app.crash_reason or error
            known = isinstance(error, NpfocusError)
            log.critical("stopping: %s", error if known else repr(error), exc_info=None if known else error)
        self._failed.set()
        self._stopping.set()


class _AsFetched(faust.Schema):  # type: ignore[type-arg]
    """Records are decoded one by one later, so that a bad one can become a dead letter."""

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


def _own_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
