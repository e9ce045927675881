"""The private names of Faust and aiokafka in use. With fetches.py, this is why both are pinned.

It changes four things:
- The consumer reads committed records only, and never resets its own position.
- The fetches of all partitions are one event, since Faust spends longer on an event than a line does on a
  hundred readings.
- Faust's recovery is off. It waits for the changelog's last offset, which here is a transaction's marker.
- The worker says when a partition is read, from where, and what is committed.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiokafka
import faust.app
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError, KafkaError, OffsetOutOfRangeError
from aiokafka.structs import OffsetAndMetadata, TopicPartition
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from rocksdict import Rdict

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.stream.checkpoints.resume import COMMIT_MARK
from npfocus_worker.stream.consumer.fetches import fetch_whole_and_paced
from npfocus_worker.stream.settings import Settings

REBALANCE_SECONDS = 60
# How long to wait for the consumer's thread, where the answer can be done without.
THREAD_TIMEOUT_SECONDS = 5


class _Listener(driver.ConsumerRebalanceListener):
    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        consumer = self._thread._ensure_consumer()
        for partition in assigned:
            consumer.pause(partition)
            consumer.seek(partition, 0)
        await super().on_partitions_assigned(assigned)


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """aiokafka asks for a token for each connection, and reconnects when a broker ends an expired session."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self._connection.token)
        except NpfocusError as error:
            # aiokafka tries again after this error, so a token server may be down for a while.
            raise KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        pairs = self._connection.sasl_extensions
        return dict(pair.split("=", 1) for pair in pairs.split(",")) if pairs else {}


class _Thread(driver.AIOKafkaConsumerThread):
    app: "App"

    def _create_worker_consumer(self, transport: driver.Transport) -> aiokafka.AIOKafkaConsumer:
        connection, session = self.app.settings.connection, self.app.settings.session_timeout_seconds
        fetch_whole_and_paced(self.app.settings.topics.readings)
        return aiokafka.AIOKafkaConsumer(
            bootstrap_servers=[server.strip() for server in connection.brokers.split(",")],
            security_protocol=connection.security_protocol,
            ssl_context=connection.ssl_context(),
            sasl_mechanism=connection.sasl_mechanism or "PLAIN",
            sasl_plain_username=connection.sasl_username,
            sasl_plain_password=connection.sasl_password,
            sasl_oauth_token_provider=_Tokens(connection),
            client_id="npfocus",
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self.app.assignor],
            isolation_level="read_committed",
            auto_offset_reset="none",
            enable_auto_commit=False,
            session_timeout_ms=round(session * 1000),
            heartbeat_interval_ms=round(min(session / 4, 1) * 1000),
            rebalance_timeout_ms=REBALANCE_SECONDS * 1000,
            request_timeout_ms=(REBALANCE_SECONDS + 10) * 1000,
            # Nothing is fetched during a recovery, however long.
            max_poll_interval_ms=24 * 3_600_000,
            metadata_max_age_ms=30_000,
            max_partition_fetch_bytes=256 * 1024,
            # This is how often the fetcher wakes when nothing has happened.
            consumer_timeout_ms=1000,
        )


class _Consumer(driver.Consumer):
    RebalanceListener = _Listener
    app: "App"

    def _new_consumer_thread(self) -> _Thread:
        # This needs asyncio's own loop. On uvloop's, a write to a broker that has just died stops aiokafka.
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _wait_next_records(self, timeout: float) -> Any:
        self.app.polled_at = time.monotonic()
        try:
            fetched: Any
            fetched, active = await super()._wait_next_records(timeout)
        except OffsetOutOfRangeError as error:
            for partition in error.args[0]:
                self.app.on_out_of_range(partition.partition)
            return None, None
        except KafkaError as error:
            raise NpfocusError(
                f"cannot read topic {self.app.settings.topics.readings}: {error!r}. Check the brokers, the "
                "topic and this user's rights."
            ) from None
        if not fetched:
            return None, None
        # The first partition's record carries the fetches of them all.
        (first, [carrier]), *others = fetched.items()
        carrier.value.extend(record.value[0] for _, [record] in others)
        return {first: [carrier]}, active

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:
        """The same call as Faust's, without the queue and the tasks that it passes through there."""
        thread = self.app._thread
        return await self.app._in_thread(thread._fetch_records(self.app._kafka, active_partitions, timeout))

    async def perform_seek(self) -> None:
        """Faust would go to the committed offsets, which may be behind the table."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would report the paused changelog partitions as stuck."""

    def highwater(self, tp: TP) -> int:
        """0 if unknown. The consumer's thread may give the partition up at any moment."""
        with suppress(AssertionError, KafkaError, AttributeError):
            return self._thread._ensure_consumer().last_stable_offset(TopicPartition(*tp)) or 0
        return 0


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Tables(TableManager):
    async def on_start(self) -> None:
        await self._update_channels()

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def on_rebalance(self, *_: Any, **__: Any) -> None:
        pass


class App(faust.App):
    class BootStrategy(faust.app.BootStrategy):
        # Faust's producer only logs a failed delivery.
        enable_kafka_producer = False

    def __init__(self, settings: Settings, on_out_of_range: Callable[[int], object], **options: Any) -> None:
        self.settings, self.on_out_of_range = settings, on_out_of_range
        self.polled_at = time.monotonic()
        super().__init__(
            settings.topics.app_id,
            # Faust would expand braces in the path, and let variables such as APP_VERSION override settings.
            datadir=str(settings.data_dir.absolute()).replace("{", "{{").replace("}", "}}"),
            env={},
            TableManager=_Tables,
            **options,
        )

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    async def start_reading(self, positions: Mapping[int, int]) -> None:
        """End a rebalance, as Faust's recovery would."""
        self.flow_control.resume()
        self.consumer.resume_partitions({TP(*self._readings(number)) for number in positions})
        self.consumer.resume_flow()
        await self._fetcher.maybe_start()
        self.on_rebalance_end()
        await self.read_from(positions)

    async def read_from(self, positions: Mapping[int, int]) -> None:
        async def seek() -> None:
            for number, offset in positions.items():
                if self._readings(number) in self._kafka.assignment():
                    self._kafka.seek(self._readings(number), offset)
                    self._kafka.resume(self._readings(number))

        await self._in_thread(seek())

    async def commit_offsets(self, positions: Mapping[int, int]) -> bool:
        """False if the group refused, as it does when it is rebalancing."""
        offsets = {
            self._readings(n): OffsetAndMetadata(offset, COMMIT_MARK) for n, offset in positions.items()
        }
        try:
            await asyncio.wait_for(self._in_thread(self._kafka.commit(offsets)), THREAD_TIMEOUT_SECONDS)
        except (KafkaError, TimeoutError):
            return False
        return True

    async def check(self) -> None:
        """Raise what has stopped Faust or the group's membership. Faust never asks after the group."""
        if self.crash_reason:
            raise self.crash_reason

        async def ask() -> None:
            self._kafka._coordinator.check_errors()
            if self._kafka._fetcher.error_future.done():
                self._kafka._fetcher.error_future.result()

        try:
            if self._thread.started and self._thread._consumer and self._kafka._coordinator:
                await asyncio.wait_for(self._in_thread(ask()), THREAD_TIMEOUT_SECONDS)
        except TimeoutError:
            pass
        except KafkaError as error:
            raise NpfocusError(
                f"cannot stay in group {self.conf.id}: {error!r}. Check this user's rights, and that the "
                "brokers allow --session-timeout-seconds."
            ) from None

    async def rejoin(self) -> None:
        """Have the group assign its partitions again."""

        async def request() -> None:
            await self._kafka._client.force_metadata_update()
            self._kafka._coordinator.request_rejoin()

        await self._in_thread(request())

    async def leave(self) -> None:
        """Leave the group. Faust's own stop takes seconds more, to save what the worker has saved already."""
        await self._in_thread(self._kafka._coordinator.close())

    def end_offset(self, number: int) -> int:
        return self.consumer.highwater(TP(*self._readings(number)))

    def _readings(self, number: int) -> TopicPartition:
        return TopicPartition(self.settings.topics.readings, number)

    @property
    def _kafka(self) -> aiokafka.AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    @property
    def _thread(self) -> _Thread:
        consumer: Any = self.consumer
        thread: _Thread = consumer._thread
        return thread

    async def _in_thread(self, call: Coroutine[Any, Any, Any]) -> Any:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))


class TableDatabases:
    """A table's RocksDB databases. `table[key]` needs a current event, and gets ahead of the changelog."""

    def __init__(self, table: faust.types.TableT[bytes, bytes]) -> None:
        self._store: Any = table.data

    def open(self, number: int) -> Rdict:
        database: Rdict = self._store._db_for_partition(number)
        return database

    def close(self, number: int) -> None:
        # Closing flushes, which fails on the very files that are about to be wiped.
        with suppress(Exception):
            self._store._dbs.pop(number).close()

    def path(self, number: int) -> Path:
        return Path(self._store.partition_path(number))
