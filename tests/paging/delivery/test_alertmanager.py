"""The client, against the real Alertmanager."""

import socket
import ssl
import time
from datetime import datetime
from types import SimpleNamespace

import pytest

from npfocus_worker.paging.delivery import alertmanager as module
from npfocus_worker.paging.delivery.alertmanager import Alertmanager
from npfocus_worker.paging.delivery.destination import AlertState, Refused, Undelivered
from tests.broker.secured import certify, strict_context
from tests.paging.delivery.servers import AlertmanagerServer, webhook


def firing(line_id, labels=(), **fields):
    state = AlertState(
        {"alertname": "Test", "line_id": line_id} | dict(labels),
        {"summary": line_id},
        time.time() - 60,
        **fields,
    )
    return SimpleNamespace(alert_states=lambda sent_at: [state])


def resolved(line_id):
    return firing(line_id, ends_at=time.time() - 1)


def lines(server):
    return [line_id for _, line_id in server.firing()]


@pytest.fixture
def always_resend(monkeypatch):
    monkeypatch.setattr(module, "RESEND_INTERVAL_SECONDS", 0.0)


@pytest.fixture
def addresses(monkeypatch):
    """A list of loopback addresses, which the name `localhost` has for as long as the test runs."""
    found, look_up = [], socket.getaddrinfo

    def getaddrinfo(host, *arguments, **options):
        hosts = found if host == "localhost" else [host]
        return [entry for each in hosts for entry in look_up(each, *arguments, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    return found


def test_an_alert_goes_on_firing_for_weeks_if_its_sender_is_down(tmp_path):
    with (server := AlertmanagerServer(tmp_path)).up():
        Alertmanager([server.url]).deliver([firing("a")])
        [alert] = server.alerts()
    assert datetime.fromisoformat(alert["endsAt"]).timestamp() > time.time() + 28 * 86_400


def test_an_alertmanager_that_restarts_unnoticed_is_told_again(tmp_path, always_resend):
    server = AlertmanagerServer(tmp_path)
    client = Alertmanager([server.url])
    with server.up():
        client.deliver(firing(str(number), generator_url="https://example.com/a") for number in range(600))
    with server.up():
        assert lines(server) == []
        client.refresh()
        assert [alert["generatorURL"] for alert in server.alerts()] == ["https://example.com/a"] * 600


def test_every_listed_member_is_told_and_one_is_enough(tmp_path):
    first, second = AlertmanagerServer(tmp_path), AlertmanagerServer(tmp_path)
    client = Alertmanager([first.url, second.url])
    with pytest.raises(Undelivered):
        client.deliver([firing("a")])
    with second.up():
        client.deliver([firing("a")])
        with first.up():
            client.refresh()
            assert lines(first) == lines(second) == ["a"]


def test_every_member_behind_one_name_is_told_even_of_a_resolve_that_it_missed(
    tmp_path, addresses, always_resend
):
    first = AlertmanagerServer(tmp_path)
    second = AlertmanagerServer(tmp_path, "127.0.0.2", first.port)
    client = Alertmanager([f"http://localhost:{first.port}"])
    with first.up(), second.up():
        addresses[:] = ["127.0.0.1", "127.0.0.2"]
        client.deliver([firing("a")])
        assert lines(first) == lines(second) == ["a"]

        addresses.pop()
        client.deliver([resolved("a")])
        assert (lines(first), lines(second)) == ([], ["a"])
        addresses.append("127.0.0.2")
        client.refresh()
        assert lines(second) == []


def test_a_resolve_is_resent_for_five_minutes(tmp_path):
    with AlertmanagerServer(tmp_path).up() as server:
        Alertmanager([server.url]).deliver([firing("recent"), firing("old")])
        client = Alertmanager([server.url])
        for line_id, age in (("recent", 240), ("old", 310)):
            client.remember(firing(line_id, ends_at=time.time() - 3600), sent_at=time.time() - age)
        client.refresh()
        assert lines(server) == ["old"]


def test_a_delivery_is_refused_only_if_every_member_refuses(tmp_path, caplog):
    wrong, right = AlertmanagerServer(tmp_path), AlertmanagerServer(tmp_path)
    client = Alertmanager([f"{wrong.url}/wrong", right.url])
    with wrong.up():
        with pytest.raises(Undelivered, match="cannot reach"):
            client.deliver([firing("a")])
        with right.up():
            client.deliver([firing("a")])
            assert lines(right) == ["a"]
        assert f"{wrong.url} refused a delivery with status 404" in caplog.text
        with pytest.raises(Refused, match="404"):
            Alertmanager([f"{wrong.url}/wrong"]).deliver([firing("a")])


@pytest.mark.parametrize("fault", [{"generator_url": "https://no-path#a"}, {"labels": {"": "no name"}}])
def test_an_alert_that_is_refused_for_its_content_is_set_aside_alone(tmp_path, caplog, always_resend, fault):
    with AlertmanagerServer(tmp_path).up() as server:
        client = Alertmanager([server.url])
        client.deliver([*map(firing, "abc"), firing("bad", **fault), *map(firing, "de")])
        client.refresh()
        assert lines(server) == list("abcde")
    assert caplog.text.count("set aside a notification of 'bad'") == len(caplog.records) == 1


def test_a_server_that_takes_no_body_at_all_has_nothing_set_aside(caplog):
    with webhook() as server:
        server.status = 400
        with pytest.raises(Refused, match="--alertmanager-url"):
            Alertmanager([server.url]).deliver([firing("a"), firing("b")])
    assert caplog.text == ""


def test_every_body_is_under_64_kib_whatever_the_alerts_hold():
    enormous = firing("\U0001f4a1" * 50_000, {f"path_{depth}": "\x00" * 1000 for depth in range(500)})
    with webhook() as server:
        Alertmanager([server.url]).deliver([enormous, *(firing(str(number)) for number in range(1000))])
    bodies = [body for _, body in server.accepted]
    assert max(map(len, bodies)) < 64 * 1024
    assert sum(body.count(b'"alertname"') for body in bodies) == 1001


def test_labels_have_no_control_characters_and_are_otherwise_as_written(tmp_path):
    with AlertmanagerServer(tmp_path).up() as server:
        Alertmanager([server.url]).deliver([firing("a\x1b[2J\n\x9b\u202e"), firing("Köln\u00a01\\2")])
        assert lines(server) == ["Köln\u00a01\\2", r"a\x1b[2J\n\x9b\u202e"]


def test_a_member_that_fails_is_left_out_until_the_next_resend():
    with webhook() as failing, webhook() as working:
        failing.status = 503
        client = Alertmanager([failing.url, working.url])
        for line_id in "abc":
            client.deliver([firing(line_id)])
        assert (failing.attempts, working.attempts) == (1, 3)
        failing.status = 200
        client.refresh()
        assert failing.accepted[0][1].count(b"line_id") == 3


def test_a_member_with_addresses_of_both_families_is_one_member(addresses, caplog):
    with webhook() as server:
        for order in (["::1", "127.0.0.1"], ["127.0.0.1", "::1"]):
            addresses[:] = order
            Alertmanager([f"http://localhost:{server.server_port}"]).deliver([firing("a")])
        assert [headers["host"] for headers, _ in server.accepted] == [f"localhost:{server.server_port}"] * 2
    assert caplog.text == ""


def test_a_certificate_is_checked_against_the_name_in_the_url(tmp_path, monkeypatch, addresses):
    monkeypatch.setenv("SSL_CERT_FILE", str(certify(tmp_path, "authority")[0]))
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(*certify(tmp_path, "for-the-address-alone", "authority"))
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    addresses[:] = ["127.0.0.1"]
    with webhook(tls) as server:
        with pytest.raises(Undelivered, match="not valid for 'localhost'"):
            Alertmanager([f"https://localhost:{server.server_port}"]).deliver([firing("a")])
        Alertmanager([f"https://127.0.0.1:{server.server_port}"]).deliver([firing("a")])
        assert len(server.accepted) == 1


def test_a_proxy_is_used_in_place_of_the_hosts_addresses(monkeypatch, addresses):
    addresses[:] = ["127.0.0.2", "127.0.0.3"]
    with webhook() as proxy:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "")
        Alertmanager([f"http://localhost:{proxy.server_port}"]).deliver([firing("a")])
        assert len(proxy.accepted) == 1
