"""Listen on a port, and serve from a thread."""

import asyncio
import ipaddress
import socket
import threading

from aiohttp import web

from npfocus_worker.errors import NpfocusError


def listen(name: str, host: str, port: int) -> socket.socket:
    """The flags --NAME-host and --NAME-port gave the address."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise NpfocusError(
            f"cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}. "
            f"Check --{name}-host, and give each process a --{name}-port of its own."
        ) from None


def serve(listener: socket.socket, application: web.Application) -> None:
    """The thread ends with the process."""

    def run() -> None:
        loop = asyncio.new_event_loop()
        web.run_app(application, sock=listener, loop=loop, handle_signals=False, print=None, access_log=None)

    threading.Thread(target=run, daemon=True).start()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
