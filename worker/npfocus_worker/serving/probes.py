"""Probes and metrics over HTTP, for a command that follows a topic."""

import time
from typing import Protocol

from aiohttp import web
from prometheus_client import disable_created_metrics

from npfocus_worker.serving.build_info import served_metrics
from npfocus_worker.serving.server import listen, serve

# This is longer than a transaction, a commit or a delivery may take before it times out.
STALLED_SECONDS = 300.0


class Health(Protocol):
    @property
    def ready(self) -> bool: ...

    @property
    def active_at(self) -> float:
        """When its loop last came round, by the monotonic clock."""


def serve_probes(host: str, port: int, health: Health) -> None:
    async def live(_request: web.Request) -> web.Response:
        return probe_answer(time.monotonic() - health.active_at <= STALLED_SECONDS, "stalled")

    async def ready(_request: web.Request) -> web.Response:
        return probe_answer(health.ready, "waiting for its source")

    async def metrics(_request: web.Request) -> web.Response:
        return served_metrics()

    disable_created_metrics()  # type: ignore[no-untyped-call]
    application = web.Application()
    application.add_routes(
        [web.get("/healthz", live), web.get("/readyz", ready), web.get("/metrics", metrics)]
    )
    serve(listen("metrics", host, port), application)


def probe_answer(is_well: bool, problem: str) -> web.Response:
    return web.Response(text="ok\n") if is_well else web.Response(text=f"{problem}\n", status=503)
