"""Serve the console, and the JSON views that its script asks for."""

import asyncio
import socket
from contextlib import suppress
from importlib import resources
from urllib.parse import urlsplit

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from npfocus_worker.console.web.routes import NotReady, Routes, Sources
from npfocus_worker.display.html import fill
from npfocus_worker.errors import NpfocusError
from npfocus_worker.serving.password import Access, Guard
from npfocus_worker.serving.server import is_loopback, serve


def serve_console(listener: socket.socket, url: str | None, sources: Sources, access: Access) -> None:
    """Serve from a thread. `url` is where people reach the console."""
    html, routes, guard = _render(), Routes(sources), Guard(access, listener)
    # Another site's script could read a console that has no password, by pointing a name at loopback.
    checks_name = is_loopback(listener.getsockname()[0]) and not access.password

    def answer(request: web.Request) -> web.Response:
        guard.require_password(request)
        if checks_name and not _is_own_name(request.host, url):
            raise web.HTTPForbidden(text="To reach the console by this name, give it in --page-url.\n")
        if request.path == "/":
            return web.Response(body=html, content_type="text/html", charset="utf-8")
        if request.path == "/metrics/lines":
            return web.Response(body=routes.gauges(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})
        if (view := routes.by_path.get(request.path)) is None:
            raise web.HTTPNotFound
        return web.Response(
            body=msgspec.json.encode(view(dict(request.query))), content_type="application/json"
        )

    async def answer_in_a_thread(request: web.Request) -> web.Response:
        try:
            return await asyncio.to_thread(answer, request)
        except NotReady:
            raise web.HTTPServiceUnavailable(text="it is still reading the incidents\n") from None
        except NpfocusError as error:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None

    application = web.Application()
    application.router.add_get("/{path:.*}", answer_in_a_thread)
    serve(listener, application)


def own_url(host: str, listener: socket.socket) -> str:
    name = f"[{host}]" if ":" in host else host
    if host in ("", "0.0.0.0", "::"):
        name = socket.gethostname()
    return f"http://{name}:{listener.getsockname()[1]}/"


def _is_own_name(host_header: str, url: str | None) -> bool:
    with suppress(ValueError):
        name = urlsplit(f"//{host_header}").hostname or ""
        return is_loopback(name) or name == urlsplit(url or "").hostname
    return False


def _render() -> bytes:
    files = resources.files(__package__)
    scripts = [resources.files("npfocus_worker.console.survey") / "plot.js"]
    scripts += (files / f"{name}.js" for name in ("parts", "incidents", "lines", "survey", "console"))
    return fill(files / "console.html", scripts, styles=[files / "console.css"]).encode()
