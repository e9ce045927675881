"""Probes and metrics over HTTP, for a command that follows a topic through a Subscription."""

import logging
import socket
import sys
import threading
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, disable_created_metrics

from npfocus_worker.build_info import served_metrics
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.subscription import Subscription

log = logging.getLogger(__name__)

# This is longer than a transaction, a commit or a delivery may take before it times out.
STALLED_SECONDS = 300.0
TEXT = "text/plain; charset=utf-8"

Answer = tuple[int, str, bytes]
"""A status, a content type and a body."""


def serve_probes(host: str, port: int, subscription: Subscription) -> ThreadingTCPServer:
    """Serve /healthz, /readyz and /metrics."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return serve("metrics", host, port, lambda target, _: _answer(target.partition("?")[0], subscription))


def serve(name: str, host: str, port: int, answer: Callable[[str, str], Answer]) -> ThreadingTCPServer:
    """Answer each GET, given its target and Host header, from a thread that ends with the process.

    The flags --NAME-host and --NAME-port gave the address.
    """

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
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, *_: object) -> None:
            """It is no failure of this process if a client hangs up, or is too slow."""
            if not isinstance(sys.exception(), ConnectionError | TimeoutError):
                log.exception("cannot serve a request on the %s port", name)

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise NpfocusError(
            f"cannot serve {name} on {host}:{port}: {error.strerror}. "
            f"Check --{name}-host, and give each process a --{name}-port of its own."
        ) from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def _answer(path: str, subscription: Subscription) -> Answer:
    match path:
        case "/metrics":
            return 200, CONTENT_TYPE_PLAIN_0_0_4, served_metrics()
        case "/healthz" if time.monotonic() - subscription.active_at > STALLED_SECONDS:
            return 503, TEXT, b"stalled\n"
        case "/readyz" if not subscription.ready:
            return 503, TEXT, b"waiting for Kafka\n"
        case "/healthz" | "/readyz":
            return 200, TEXT, b"ok\n"
    return 404, TEXT, b"not found\n"
