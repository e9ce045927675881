"""Serve the console, and the JSON views that its script asks for."""

import base64
import hashlib
import ipaddress
import socket
from importlib import resources
from urllib.parse import parse_qsl, urlsplit

import jinja2
import msgspec

from npfocus_worker.console.web.routes import NotReady, Routes, Sources
from npfocus_worker.errors import NpfocusError
from npfocus_worker.probes import TEXT, Answer, serve


def serve_console(listener: socket.socket, url: str | None, sources: Sources) -> None:
    """Serve from a thread. `url` is where people reach the console."""
    page, routes, host = _render(), Routes(sources), listener.getsockname()[0]

    def answer(target: str, host_header: str) -> Answer:
        # Another site's script could otherwise read the page, by pointing a name of its own at loopback.
        name = urlsplit(f"//{host_header}").hostname or ""
        if _is_loopback(host) and not (_is_loopback(name) or name == urlsplit(url or "").hostname):
            return 403, TEXT, b"To reach the page by this name, give it in --page-url.\n"
        path, _, query = target.partition("?")
        if path == "/":
            return 200, "text/html; charset=utf-8", page
        if (view := routes.by_path.get(path)) is None:
            return 404, TEXT, b"not found\n"
        try:
            return 200, "application/json", msgspec.json.encode(view(dict(parse_qsl(query))))
        except NotReady:
            return 503, TEXT, b"it is still reading the incidents\n"
        except NpfocusError as error:
            return 503, TEXT, f"{error}\n".encode()

    serve("page", listener, answer)


def own_url(host: str, listener: socket.socket) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{listener.getsockname()[1]}/"


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def _render() -> bytes:
    own, report = resources.files(__package__), resources.files("npfocus_worker.backtest.report")
    scripts = report / "chart.js", *(own / f"{name}.js" for name in ("parts", "incidents", "lines", "page"))
    script = "\n".join(file.read_text("utf-8") for file in scripts)
    page: str = jinja2.Template((own / "page.html").read_text("utf-8")).render(
        style="\n".join((folder / "page.css").read_text("utf-8") for folder in (report, own)),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode()
