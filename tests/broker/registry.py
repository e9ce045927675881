"""A real schema registry on loopback, and a gateway in front of it that can demand a password or be down."""

import base64
import contextlib
import json
import shutil
import subprocess
import threading
import urllib.error
import urllib.request
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import pytest

from tests.broker.kafka import JAVA, free_port
from tests.command import eventually, running

BUILD = Path(__file__).parents[2] / ".tools" / "apicurio"
JAR = BUILD / "target" / "registry-0-runner.jar"
# Quarkus looks for the registry's classes only in the jars that it is told of.
_INDEX = """
quarkus.index-dependency.app.group-id=io.apicurio
quarkus.index-dependency.app.artifact-id=apicurio-registry-app
"""


def build_registry():
    if JAR.exists():
        return
    if not (shutil.which("java") and shutil.which("mvn")):
        pytest.skip("Apicurio Registry needs a JDK and Maven")
    shutil.copytree(Path(__file__).with_name("apicurio"), BUILD, dirs_exist_ok=True)

    def maven(*goals):
        result = subprocess.run(["mvn", "-B", "-q", *goals], cwd=BUILD, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[:2000]

    copy = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
    maven(copy, "-DincludeArtifactIds=apicurio-registry-app", "-Dmdep.stripVersion", "-DoutputDirectory=.")
    (resources := BUILD / "src/main/resources").mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(BUILD / "apicurio-registry-app.jar") as jar:
        (resources / "application.properties").write_bytes(
            jar.read("application.properties") + _INDEX.encode()
        )
    maven("package", "quarkus:build")


@contextlib.contextmanager
def apicurio(directory):
    """Gives the address of its Confluent-compatible API."""
    build_registry()
    port, log = free_port(), directory / "registry.log"
    with running([*JAVA, "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar", JAR], log):
        eventually(lambda: "Listening on" in log.read_text())
        yield f"http://127.0.0.1:{port}/apis/ccompat/v6"


@contextlib.contextmanager
def gateway(registry_url, credentials=None, tls=None):
    """Its `failure` may be set to a status to answer with, or to "hang up". It counts its `requests`.

    `answers` has a status and a document for any path that the registry itself is not to answer.
    """
    authorization = credentials and f"Basic {base64.b64encode(credentials.encode()).decode()}"

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            if (status := server.failure) == "hang up":
                return
            body = b"<html>Not now</html>"
            if self.headers["authorization"] != authorization:
                status = 401
            if not status and (path := unquote(self.path)) in server.answers:
                status, body = server.answers[path][0], json.dumps(server.answers[path][1]).encode()
            if not status:
                try:
                    answer = urllib.request.urlopen(registry_url + self.path, timeout=30)
                except urllib.error.HTTPError as refusal:
                    answer = refusal
                with answer:
                    status, body = answer.status, answer.read()
            self.send_response(status)
            self.send_header("content-length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        server.failure, server.requests, server.answers = None, 0, {}
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
