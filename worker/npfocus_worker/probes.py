"""Probes and metrics over HTTP, for a command that follows a topic."""

import logging
import socket
import sys
import threading
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Protocol

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, disable_created_metrics

from npfocus_worker.build_info import served_metrics
from npfocus_worker.errors import NpfocusError

log = logging.getLogger(__name__)

# This is longer than a transaction, a commit or a delivery may take before it times out.
STALLED_SECONDS = 300.0
TEXT = "text/plain; charset=utf-8"

Answer = tuple[int, str, bytes]
"""A status, a content type and a body."""


class Health(Protocol):
    @property
    def ready(self) -> bool: ...

    @property
    def active_at(self) -> float:
        """When its loop last came round, by the monotonic clock."""


def serve_probes(host: str, port: int, health: Health) -> ThreadingTCPServer:
    """Serve /healthz, /readyz and /metrics."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return serve(
        "metrics", listen("metrics", host, port), lambda target, _: _answer(target.partition("?")[0], health)
    )


def listen(name: str, host: str, port: int) -> socket.socket:
    """The flags --NAME-host and --NAME-port gave the address."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise NpfocusError(
            f"cannot serve {name} on {host}:{port}: {getattr(error, 'strerror', error)}. "
            f"Check --{name}-host, and give each process a --{name}-port of its own."
        ) from None


def serve(name: str, listener: socket.socket, answer: Callable[[str, str], Answer]) -> ThreadingTCPServer:
    """Answer each GET, given its target and Host header, from a thread that ends with the process."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            try:
                status, content_type, body = answer(self.path, self.headers.get("host", ""))
            except Exception:
                log.exception("cannot answer a request for %r on the %s port", self.path[:200], name)
                status, content_type, body = 500, TEXT, b"failed, and the log says why\n"
            self.send_response(status)
            self.send_header("content-type", content_type)
            self.send_header("content-length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingTCPServer):
        daemon_threads = True

        def handle_error(self, *_: object) -> None:
            """It is no failure of this process if a client hangs up, or is too slow."""
            if not isinstance(sys.exception(), ConnectionError | TimeoutError):
                log.exception("cannot serve a request on the %s port", name)

    server = Server(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def _answer(path: str, health: Health) -> Answer:
    match path:
        case "/metrics":
            return 200, CONTENT_TYPE_PLAIN_0_0_4, served_metrics()
        case "/healthz" if time.monotonic() - health.active_at > STALLED_SECONDS:
            return 503, TEXT, b"stalled\n"
        case "/readyz" if not health.ready:
            return 503, TEXT, b"waiting for Kafka\n"
        case "/healthz" | "/readyz":
            return 200, TEXT, b"ok\n"
    return 404, TEXT, b"not found\n"
