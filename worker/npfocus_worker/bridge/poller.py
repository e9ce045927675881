"""The bridge's loop when its source is Prometheus.

Samples may appear late, so each poll asks again for some time before the last, and passes on what is new.
After a restart, the readings topic itself says which of those samples have been passed on already.
"""

import logging
import signal
import time
from collections import defaultdict
from contextlib import suppress
from threading import Event

import msgspec

from npfocus_worker.bridge import metrics
from npfocus_worker.bridge.converter import Converter
from npfocus_worker.bridge.look_back import LookBack
from npfocus_worker.bridge.port_store import PortStore
from npfocus_worker.bridge.records import Metric
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.producer import Publisher
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.state_topic import StateTopic
from npfocus_worker.kafka.subscription import READY
from npfocus_worker.prometheus.query import LONGEST_SCRAPE_INTERVAL_MS, MINUTE_MS, Query
from npfocus_worker.prometheus.server import Refused, Series, Unanswered
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import MIN_TS, Reading, UnusableRecord, encode

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
POLL_SECONDS = 5.0
# The pause between polls is at least this many times as long as the last one took.
REST = 3
# The server's clock and the bridge's may differ by this much.
CLOCKS_APART_MS = 5 * MINUTE_MS

_Labels = tuple[tuple[str, str], ...]


class _Cursor(msgspec.Struct):
    """The JSON value of the record whose key is "query GROUP"."""

    version: int
    until: int
    """Every sample that the server had up to this time, in Unix milliseconds, has been passed on."""


class Poller:
    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        query: Query,
        converter: Converter,
        group: str,
        ports: PortStore,
        only_field: str | None,
    ) -> None:
        """A sample is the field that its metric names, unless the query gives `only_field`."""
        self.ready, self.active_at = False, time.monotonic()
        self._connection, self._topics, self._query = connection, topics, query
        self._converter, self._ports, self._only_field = converter, ports, only_field
        self._key, self._stopping = f"query {group}".encode(), Event()
        self._state = StateTopic(connection, topics, lambda: None)
        self._look_back, self._has_answered = LookBack(), False
        self._until = 0
        """The time up to which the server has been read, or 0."""
        self._latest: dict[_Labels, int] = {}
        """The time of each series' latest sample."""
        self._before_restart: dict[str, int] = {}
        """The time of each line's latest reading on the topic."""
        query.server.on_warning = lambda warning: log.warning("%s", warning)

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._stopping.set())
        self._ports.recall()
        self._until = self._recall()
        with Publisher(self._connection, self._topics.readings) as publisher:
            while not self._stopping.is_set():
                started = time.monotonic()
                try:
                    self._poll(publisher)
                except Unanswered as error:
                    self._note_failure(error)
                except Refused as error:
                    if not self._has_answered:
                        raise
                    self._note_failure(error)
                self._stopping.wait(min(max(POLL_SECONDS, REST * (time.monotonic() - started)), 60))
        self._ports.store(exactly=True)
        self._state.flush(TIMEOUT_SECONDS)

    def _recall(self) -> int:
        """Returns the time up to which the last bridge had read, or 0."""
        until = 0
        with suppress(msgspec.DecodeError):
            until = msgspec.json.decode(
                self._state.read((self._key,)).get(self._key, b""), type=_Cursor
            ).until
        since = (until / 1000 or time.time()) - (LONGEST_SCRAPE_INTERVAL_MS + CLOCKS_APART_MS) / 1000
        for message in records_of(self._connection, self._topics.readings, since=since):
            with suppress(UnusableRecord):
                reading = decode_reading(message.key(), message.value())
                if not reading.command and reading.ts <= 1000 * time.time() + CLOCKS_APART_MS:
                    earlier = self._before_restart.get(reading.line_id, MIN_TS)
                    self._before_restart[reading.line_id] = max(earlier, reading.ts)
        return until

    def _poll(self, publisher: Publisher) -> None:
        now = self._query.server.now()
        oldest = last = min(self._until or now, now)
        look_back = self._look_back.of_poll(now)
        for end, page in self._query.pages(last - look_back, now):
            if new := self._new_samples(page):
                oldest = min(oldest, min(new)[0])
            scrapes = [Metric(None, ts, dict(labels), new[ts, labels]) for ts, labels in sorted(new)]
            self._pass_on(scrapes, publisher)
            self._store(min(max(self._until, end), now))
            self._has_answered = True
            self._note_ready(True)
            if self._stopping.is_set():
                break
        self._look_back.note(now, look_back, last - oldest)

    def _pass_on(self, scrapes: list[Metric], publisher: Publisher) -> None:
        readings: list[Reading] = []
        if problem := self._converter.convert(scrapes, readings):
            log.warning("leaving out a series: %s", problem)
        if self._converter.sign:
            self._converter.sign.require_sound()
        self._ports.store()
        for reading in readings:
            if reading.ts > self._before_restart.get(reading.line_id, MIN_TS):
                publisher.send(reading.line_id.encode(), encode(reading))
                metrics.READINGS.inc()
        publisher.flush()

    def _new_samples(self, page: list[Series]) -> dict[tuple[int, _Labels], dict[str, float]]:
        """By time and labels, since the samples of one scrape that have the same labels are one metric."""
        scrapes: dict[tuple[int, _Labels], dict[str, float]] = defaultdict(dict)
        for series in page:
            latest = self._latest.get(key := tuple(series.metric.items()), MIN_TS)
            field = self._only_field or series.metric.get("__name__", "")
            labels = tuple(each for each in key if each[0] != "__name__")
            for seconds, value in series.values:
                if (ts := round(1000 * seconds)) > latest:
                    scrapes[ts, labels][field] = value
                    latest = ts
            self._latest[key] = latest
        return scrapes

    def _store(self, until: int) -> None:
        self._until = until
        self._state.put(self._key, msgspec.json.encode(_Cursor(FORMAT_VERSION, until)))
        self._state.poll()
        gone = until - 2 * LONGEST_SCRAPE_INTERVAL_MS
        self._latest = {key: ts for key, ts in self._latest.items() if ts > gone}

    def _note_failure(self, error: NpfocusError) -> None:
        log.warning("cannot read from Prometheus, and still trying: %s", error)
        self._note_ready(False)

    def _note_ready(self, ready: bool) -> None:
        self.ready, self.active_at = ready, time.monotonic()
        READY.set(ready)
