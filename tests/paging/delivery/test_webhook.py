import socket
import threading
import time
from contextlib import suppress
from email.utils import formatdate

import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.paging.delivery import endpoint
from npfocus_worker.paging.delivery.destination import BadContent, Refused, Undelivered
from npfocus_worker.paging.delivery.endpoint import Authorization
from npfocus_worker.paging.delivery.webhook import Webhook
from tests.broker.kafka import free_port
from tests.paging.delivery.servers import webhook
from tests.paging.forwarder.samples import entry


@pytest.fixture
def server():
    with webhook() as server:
        yield server


def test_a_rotated_token_is_used_at_once(server, tmp_path):
    token = tmp_path / "token"
    token.write_bytes(b"\xef\xbb\xbfBearer one\r\n")
    destination = Webhook(server.url, Authorization(token))
    destination.deliver([entry("change", "a")])
    token.write_text("Bearer two")
    destination.deliver([entry("change", "a")])
    assert [headers["authorization"] for headers, _ in server.accepted] == ["Bearer one", "Bearer two"]


@pytest.mark.parametrize(
    ("status", "outcome"),
    [
        (429, Undelivered),
        (503, Undelivered),
        (302, Refused),
        (401, Refused),
        (404, Refused),
        (400, BadContent),
        (413, BadContent),
    ],
)
def test_a_failure_says_whether_to_try_again_and_keeps_the_path_secret(server, status, outcome):
    server.status = status
    with pytest.raises(outcome, match=str(status)) as failure:
        Webhook(server.url).deliver([entry("change", "a")])
    assert failure.type is outcome
    assert "s3cret" not in str(failure.value)


def test_a_closed_port_is_worth_trying_again():
    with pytest.raises(Undelivered, match="refused"):
        Webhook(f"http://127.0.0.1:{free_port()}/").deliver([entry("change", "a")])


@pytest.mark.parametrize(
    "url",
    [
        "localhost/s3cret",
        "ftp://localhost/s3cret",
        "http:///s3cret",
        "http://localhost:s3cret/",
        "http://[s3cret",
        "http://localhost/s3cret path",
        "http://me:s3cret@localhost/",
    ],
)
def test_a_bad_address_is_refused_without_being_shown(url):
    with pytest.raises(NpfocusError, match="--webhook-url") as failure:
        Webhook(url)
    assert "s3cret" not in str(failure.value)


@pytest.mark.parametrize("content", [b"", b"s3cret\ns3cret", "s3cret".encode("utf-16")])
def test_a_bad_token_is_refused_without_being_shown(monkeypatch, tmp_path, content):
    monkeypatch.setattr(endpoint, "TOKEN_WAIT_SECONDS", 0.2)
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(NpfocusError, match="one line of ASCII") as failure:
        Authorization(tmp_path / "token")
    assert "s3cret" not in str(failure.value)


def test_a_token_that_is_missing_or_empty_for_a_while_is_waited_for(server, tmp_path):
    token = tmp_path / "token"
    threading.Timer(0.3, token.write_text, ["Bearer one"]).start()
    destination = Webhook(server.url, Authorization(token))
    for damage in (lambda: token.write_text(""), token.unlink):
        damage()
        with pytest.raises(Undelivered, match="token") as failure:
            destination.deliver([entry("change", "a")])
        assert (failure.type, server.attempts) == (Undelivered, 0)


@pytest.mark.parametrize("trickle", [b"", b"HTTP/1.1 200 OK\r\nx-slow: " + b"x" * 1000])
def test_a_server_that_never_ends_its_answer_is_worth_trying_again(monkeypatch, trickle):
    def answer():
        with suppress(OSError), slow.accept()[0] as client:
            for byte in trickle:
                client.send(bytes([byte]))
                time.sleep(0.02)
            time.sleep(1)

    monkeypatch.setattr(endpoint, "TIMEOUT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as slow:
        threading.Thread(target=answer, daemon=True).start()
        with pytest.raises(Undelivered, match=r"\d did not answer in 0.3 s$"):
            Webhook(f"http://127.0.0.1:{slow.getsockname()[1]}/s3cret").deliver([entry("change", "a")])


@pytest.mark.parametrize(
    ("header", "seconds"), [("7", 7), ("in 90 s", 90), ("999999999999", 600), ("soon", 0), ("-5", 0)]
)
def test_retry_after_may_be_seconds_or_a_date_and_has_a_limit(server, header, seconds):
    server.status = 429
    server.headers = {"retry-after": formatdate(time.time() + 90, usegmt=True) if "90" in header else header}
    with pytest.raises(Undelivered) as raised:
        Webhook(server.url).deliver([entry("change", "a")])
    assert raised.value.retry_after == pytest.approx(seconds, abs=5)


def test_a_proxy_gets_its_own_credentials(server, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://me:a%40b@127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "")
    Webhook("http://localhost:1/hook").deliver([entry("change", "a")])
    [(headers, _)] = server.accepted
    assert (headers["host"], headers["proxy-authorization"]) == ("localhost:1", "Basic bWU6YUBi")
