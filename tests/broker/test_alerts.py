import json

import pytest

from tests.broker.records import create_topic, write
from tests.command import NPFOCUS, error_of, eventually, npfocus, running
from tests.paging.delivery.servers import AlertmanagerServer, webhook
from tests.paging.forwarder.samples import alert


@pytest.fixture
def put(connection, topics):
    create_topic(connection, topics.alerts, 2)
    return lambda *alerts: write(connection, topics.alerts, [(a.line_id, a.to_json()) for a in alerts])


def ids(server):
    return [json.loads(body)["id"] for _, body in server.accepted]


def test_alerts_are_shown_once_each_and_other_records_are_passed_over(connection, topics, settings, put):
    alerts = [alert("change", "a\x1b[2J\nb"), alert("signal_lost", "a\x1b[2J\nb", before=None)]
    write(connection, topics.alerts, [(b"x", b"\xff"), (b"x", None), (b"x", b'{"id": 1}')])
    put(*alerts, *alerts)

    as_json = npfocus("alerts", "--json", "--no-follow", env=settings)
    assert as_json.stdout.encode().splitlines() == [a.to_json() for a in alerts]
    assert as_json.stderr.count("not an alert") == 3

    _, change, loss = npfocus("alerts", "--no-follow", env=settings).stdout.splitlines()
    assert " ".join(change.split()) == (
        r"2025-03-01 10:02:00 2025-03-01 10:00:00 a\x1b[2J\nb change +3.0 dB, from 12.0 to 15.0 dB"
    )
    assert loss.endswith("no light, and never had any")


def test_an_alert_from_a_newer_release_stops_the_reader(settings, put):
    put(alert("change", "a", schema_version=2))
    assert "Upgrade" in error_of(npfocus("alerts", "--no-follow", env=settings))


def test_a_webhook_gets_each_alert_once_through_outages_refusals_and_restarts(settings, put, tmp_path):
    first, second, third = (alert("change", "a", reading) for reading in (1, 2, 3))
    log = tmp_path / "forwarder.log"
    with webhook() as server:
        forward = ["alerts", "--webhook-url", server.url]
        server.status = 503
        put(first, first)
        with running([*NPFOCUS, *forward], log, settings) as forwarder:
            eventually(lambda: server.attempts >= 2)
            server.status = 200
            eventually(lambda: server.accepted)
            server.status, attempts = 503, server.attempts
            put(second)
            eventually(lambda: server.attempts > attempts)
        assert forwarder.returncode == 0
        assert "answered 503" in log.read_text()
        assert "s3cret" not in log.read_text()

        server.status = 401
        assert "status 401" in error_of(npfocus(*forward, env=settings))

        server.status = 200
        put(first, third)
        assert npfocus(*forward, "--no-follow", env=settings).returncode == 0
        assert ids(server) == [first.id, second.id, third.id]


def test_alerts_that_a_webhook_cannot_take_block_no_others_and_one_that_waits_is_not_committed(
    settings, put, tmp_path
):
    refused, stuck, *others = (alert("change", line_id) for line_id in ("refused", "stuck", *"abcdef"))
    log = tmp_path / "forwarder.log"
    with webhook() as server:
        forward = ["alerts", "--webhook-url", server.url]
        server.status = lambda body: 422 if b"refused" in body else 500 if b"stuck" in body else 200
        put(refused, stuck)
        with running([*NPFOCUS, *forward], log, settings) as forwarder:
            eventually(lambda: "answered 500" in log.read_text())
            put(*others)
            eventually(lambda: sorted(ids(server)) == [each.id for each in others])
        assert (forwarder.returncode, log.read_text().count("set aside")) == (0, 1)

        server.status = 200
        assert npfocus(*forward, "--no-follow", env=settings).returncode == 0
        assert stuck.id in ids(server)


def test_a_loss_fires_until_light_returns_through_restarts_of_both_sides(settings, put, tmp_path):
    server, log = AlertmanagerServer(tmp_path), tmp_path / "forwarder.log"
    forward = [*NPFOCUS, "alerts", "--alertmanager-url", server.url]
    a_lost, b_changed = ("OpticalSignalLost", "a"), ("OpticalLineChanged", "b")

    with running(forward, log, settings):
        with server.up():
            put(alert("signal_lost", "a"), alert("signal_lost", "c"), alert("signal_restored", "c", 2))
            eventually(lambda: server.firing() == [a_lost])
        put(alert("change", "b"))
        eventually(lambda: "trying again" in log.read_text())
        with server.up():
            eventually(lambda: server.firing() == [b_changed, a_lost], 20)

    with server.up(), running(forward, log, settings):
        eventually(lambda: server.firing() == [b_changed, a_lost], 20)
        # A worker that crashed says again what it said before.
        put(alert("signal_lost", "c"), alert("signal_restored", "a", 2))
        eventually(lambda: server.firing() == [b_changed], 20)
