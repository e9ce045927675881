"""Where alerts are forwarded to in tests, on loopback: the real Alertmanager, and a webhook."""

import contextlib
import json
import shutil
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.broker.kafka import free_port
from tests.command import eventually, running


class AlertmanagerServer:
    """Keeps its address from one `up` to the next, and like any Alertmanager forgets its alerts."""

    def __init__(self, directory, host="127.0.0.1", port=None):
        self._program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
        if not self._program:
            pytest.skip("needs Alertmanager (Debian's prometheus-alertmanager)")
        self.port = port or free_port()
        self._address = f"{host}:{self.port}"
        self._directory = directory / f"alertmanager-{host}-{self.port}"
        self._directory.mkdir()
        self.url = f"http://{self._address}"

    @contextlib.contextmanager
    def up(self, configuration="route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"):
        config = self._directory / "config.yml"
        config.write_text(configuration)
        command = [self._program, f"--config.file={config}", f"--storage.path={self._directory}"]
        command += [f"--web.listen-address={self._address}", "--cluster.listen-address="]
        with running(command, self._directory / "alertmanager.log"):
            eventually(self._answers)
            yield self

    def alerts(self):
        with urllib.request.urlopen(f"{self.url}/api/v2/alerts", timeout=10) as answer:
            return json.load(answer)

    def silence(self, **labels):
        """Silence the alerts with these labels from now on."""
        silence = {
            "matchers": [{"name": name, "value": value, "isRegex": False} for name, value in labels.items()],
            "startsAt": "2000-01-01T00:00:00Z",
            "endsAt": "2200-01-01T00:00:00Z",
            "createdBy": "test",
            "comment": "maintenance",
        }
        headers = {"content-type": "application/json"}
        request = urllib.request.Request(f"{self.url}/api/v2/silences", json.dumps(silence).encode(), headers)
        urllib.request.urlopen(request, timeout=10).close()

    def firing(self):
        return sorted((alert["labels"]["alertname"], alert["labels"]["line_id"]) for alert in self.alerts())

    def _answers(self):
        with contextlib.suppress(OSError):
            return self.alerts() is not None


@contextlib.contextmanager
def webhook(tls=None):
    """Counts `attempts`, and keeps the headers and body of each `accepted`.

    It answers with its `status`, which may be a function of the body, or with 413 to more than 100 KiB.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["content-length"])), server.status
            status = 413 if len(body) > 100 * 1024 else status(body) if callable(status) else status
            if status == 200:
                server.accepted.append((self.headers, body))
            server.attempts += 1
            self.send_response(status)
            for header in server.headers.items():
                self.send_header(*header)
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.status, server.attempts, server.accepted = 200, 0, []
        server.headers = {"location": "/elsewhere"}
        server.url = f"http://127.0.0.1:{server.server_port}/hook/s3cret"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
