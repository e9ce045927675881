"""The real Prometheus, on loopback, and an exporter for it to scrape."""

import contextlib
import json
import shutil
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.broker.kafka import free_port
from tests.command import eventually, running
from tests.deploy.tools import run


@contextlib.contextmanager
def prometheus(directory, history=(), target=None, flags=()):
    """Gives its URL. `history` has a series, Unix seconds and a value for each sample, in order of series."""
    if not shutil.which("prometheus"):
        pytest.skip("needs Prometheus (Debian's prometheus)")
    data, address = directory / "prometheus", f"127.0.0.1:{free_port()}"
    data.mkdir()
    if history:
        (samples := directory / "history.txt").write_text(
            "".join(f"{series} {value} {seconds}\n" for series, seconds, value in history) + "# EOF\n"
        )
        run(
            "promtool",
            "tsdb",
            "create-blocks-from",
            "openmetrics",
            "--max-block-duration=200h",
            samples,
            data,
        )
    jobs = [{"job_name": "optics", "scrape_interval": "1s", "static_configs": [{"targets": [target]}]}]
    (config := directory / "prometheus.yml").write_text(
        json.dumps({"scrape_configs": jobs if target else []})
    )
    command = ["prometheus", f"--config.file={config}", f"--storage.tsdb.path={data}", *flags]

    def is_ready():
        with contextlib.suppress(OSError):
            return urllib.request.urlopen(f"http://{address}/-/ready", timeout=5).status == 200

    with running([*command, f"--web.listen-address={address}"], directory / "prometheus.log"):
        eventually(is_ready)
        yield f"http://{address}"


@contextlib.contextmanager
def served(answer, tls=None):
    """Gives the address of a server. `answer` takes a request's handler, and gives a status and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = answer(self)
            self.send_response(status)
            self.send_header("content-type", "text/plain; version=0.0.4")
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
