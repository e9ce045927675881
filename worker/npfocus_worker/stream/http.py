"""The worker's read-only HTTP routes: probes, metrics, and the state of any line."""

import asyncio
import time
from collections import Counter
from itertools import product
from typing import get_args
from urllib.parse import quote, unquote_to_bytes

import aiohttp
import msgspec
from aiohttp import web
from msgspec.structs import asdict
from yarl import URL

from npfocus_worker.lines.status import State
from npfocus_worker.records.incident import LineKind, Severity
from npfocus_worker.records.reading import MIN_TS
from npfocus_worker.serving.build_info import served_metrics
from npfocus_worker.serving.password import Guard
from npfocus_worker.serving.probes import probe_answer
from npfocus_worker.stream import metrics
from npfocus_worker.stream.consumer.faust_internals import App
from npfocus_worker.stream.worker import Worker

STALLED_SECONDS = 60
PEER_TIMEOUT_SECONDS = 3
# Marks a question from another worker, which is not passed on again.
FORWARDED = "Npfocus-Forwarded"


class Routes:
    def __init__(self, app: App, worker: Worker, guard: Guard) -> None:
        self._app, self._worker, self._guard = app, worker, guard

    def application(self) -> web.Application:
        application = web.Application()
        application.router.add_get("/healthz", self.live)
        application.router.add_get("/readyz", self.ready)
        application.router.add_get("/metrics", self.metrics)
        application.router.add_get(r"/lines/{id:[\s\S]+}", self.line)
        return application

    async def live(self, _request: web.Request) -> web.Response:
        """The loop that fetches readings comes round every second, except during a rebalance."""
        stalled = self._worker.reading and time.monotonic() - self._app.polled_at > STALLED_SECONDS
        return probe_answer(not stalled, "stalled")

    async def ready(self, _request: web.Request) -> web.Response:
        return probe_answer(self._worker.ready, "recovering")

    async def metrics(self, _request: web.Request) -> web.Response:
        worker, partitions = self._worker, self._worker.partitions.values()
        states = sum((partition.states() for partition in partitions), Counter[State]())
        for state in get_args(State):
            metrics.LINES.labels(state).set(states[state])
        incidents = Counter(labels for partition in partitions for labels in partition.incidents.open())
        for labels in product(get_args(LineKind), get_args(Severity)):
            metrics.OPEN_INCIDENTS.labels(*labels).set(incidents[labels])
        metrics.LAG.clear()
        for partition in partitions:
            lag = self._app.end_offset(partition.number) - partition.position
            metrics.LAG.labels(partition.number).set(max(lag, 0))
        clock = max((partition.clock.time for partition in partitions), default=MIN_TS)
        metrics.PROFILE.clear()
        profile = worker.rules.schedule.at(round(time.time() * 1000) if clock == MIN_TS else clock)
        metrics.PROFILE.labels(profile.id).set(1)
        metrics.CHECKPOINT_AGE.set(time.monotonic() - worker.checkpointed_at)
        metrics.READY.set(worker.ready)
        return served_metrics()

    async def line(self, request: web.Request) -> web.Response:
        self._guard.require_password(request)
        key = unquote_to_bytes(request.rel_url.raw_path.removeprefix("/lines/"))
        answers = [self._own_answer(key)]
        if answers[0][0] != 200 and FORWARDED not in request.headers:
            # Every worker is asked, since producers may have placed the line with any partitioner.
            peers = set(self._app.assignor.tables_metadata()) - {str(self._app.conf.canonical_url)}
            password = self._app.settings.access.password
            timeout = aiohttp.ClientTimeout(PEER_TIMEOUT_SECONDS)
            headers = {"Authorization": aiohttp.BasicAuth("", password, "utf-8").encode()} if password else {}
            async with aiohttp.ClientSession(timeout=timeout, headers=headers) as session:
                answers += await asyncio.gather(*(_ask(session, peer, key) for peer in peers))
        # The line itself is the best answer. An error comes next, since that worker may hold the line.
        status, body = min(answers, key=lambda answer: (answer[0] != 200, answer[0] == 404))
        headers = {"X-Content-Type-Options": "nosniff"}
        return web.Response(status=status, body=body, content_type="application/json", headers=headers)

    def _own_answer(self, key: bytes) -> tuple[int, bytes]:
        if not self._worker.ready:
            return _error(503, "a worker is recovering; try again")
        holders = [partition for partition in self._worker.partitions.values() if key in partition.lines]
        if not holders:
            return _error(404, "no worker holds this line")
        partition = max(holders, key=lambda holder: holder.lines[key].line.readings)
        incidents = partition.lines[key].line.open_incidents()
        return 200, msgspec.json.encode(asdict(partition.status(key)) | {"open_incidents": incidents})


async def _ask(session: aiohttp.ClientSession, peer: str, key: bytes) -> tuple[int, bytes]:
    url = URL(f"{peer.rstrip('/')}/lines/{quote(key, safe='')}", encoded=True)
    try:
        async with session.get(url, headers={FORWARDED: "1"}, allow_redirects=False) as response:
            if response.status == 401:
                return _error(503, f"the worker at {peer} refused the password; give every worker the same")
            if response.content_type == "application/json":
                return response.status, await response.read()
    except (aiohttp.ClientError, TimeoutError):
        pass
    return _error(503, f"the worker at {peer} did not answer; check its --advertised-url")


def _error(status: int, message: str) -> tuple[int, bytes]:
    return status, msgspec.json.encode({"error": message})
