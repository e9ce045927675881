import time
from datetime import datetime

import pytest

from npfocus_worker.paging.delivery.alertmanager import Alertmanager
from npfocus_worker.paging.delivery.webhook import Webhook
from tests.paging.delivery.servers import AlertmanagerServer, webhook
from tests.paging.forwarder.samples import alert, entries, entry

LOST, CHANGED = "OpticalSignalLost", "OpticalLineChanged"


@pytest.fixture
def server(tmp_path):
    with AlertmanagerServer(tmp_path).up() as server:
        yield server


@pytest.fixture
def destination(server):
    return Alertmanager([f"{server.url}/api/v2/alerts/"])


def test_each_change_is_an_alert_of_its_own_for_an_hour_with_decibels_in_annotations(server, destination):
    line = 'Zürich "1"/{{ port }}\n2'
    destination.deliver([entry("change", line, 1), entry("change", line, 2)])
    assert server.firing() == [(CHANGED, line.replace("\n", r"\n"))] * 2
    posted = server.alerts()[0]
    assert set(posted["labels"]) == {"alertname", "severity", "line_id", "alert_id"}
    assert posted["annotations"]["shift_db"] == "3.0"
    assert posted["annotations"]["summary"] == 'Zürich "1"/{{ port }}\\n2: +3.0 dB, from 12.0 to 15.0 dB'
    assert datetime.fromisoformat(posted["endsAt"]).timestamp() == pytest.approx(time.time() + 3600, abs=60)


def test_light_resolves_a_loss_whatever_the_clock_of_the_device(server, destination):
    clocks = ["0001-01-01T00:00:00.000Z", "2025-03-01T10:00:00.000Z", "9999-12-31T23:59:59.999Z"]
    for lost_at in clocks:
        for restored_at in clocks:
            destination.deliver([entry("signal_lost", "a", detected_at=lost_at)])
            assert server.firing() == [(LOST, "a")]
            destination.deliver([entry("signal_restored", "a", detected_at=restored_at)])
            destination.refresh()
            assert server.firing() == []


def test_a_lines_last_alert_in_one_delivery_counts(server, destination):
    kinds = ["signal_lost", "signal_restored", "signal_lost"]
    destination.deliver([entry(kind, "a") for kind in kinds] + [entry(kind, "b") for kind in kinds[:2]])
    assert server.firing() == [(LOST, "a")]


def test_a_port_that_never_had_light_pages_nobody(server, destination):
    destination.deliver([entry("signal_lost", "spare", before=None), entry("signal_lost", "used")])
    destination.refresh()
    assert server.firing() == [(LOST, "used")]


def test_of_the_past_only_open_losses_and_recent_changes_fire(server, destination):
    destination.remember(entry("signal_lost", "dark"), time.time() - 86_400)
    destination.remember(entry("signal_lost", "mended"), time.time() - 86_400)
    destination.remember(entry("signal_restored", "mended"), time.time() - 80_000)
    destination.remember(entry("change", "old"), time.time() - 4000)
    destination.remember(entry("change", "recent"), time.time() - 3000)
    destination.refresh()
    assert server.firing() == [(CHANGED, "recent"), (LOST, "dark")]


@pytest.mark.parametrize(
    ("light", "then_firing"),
    [(alert("signal_restored", "a", 2, before=None), []), (alert("change", "a", 200), [(CHANGED, "a")])],
)
def test_a_line_that_starts_afresh_while_dark_fires_until_it_shows_light(
    server, destination, light, then_firing
):
    # After one reading stamped 90 days ahead, a line may start afresh and report itself as an unused port.
    afresh = alert("signal_lost", "a", before=None, detected_at="2025-05-30T10:02:00.000Z")
    *dark, lit = entries(alert("signal_lost", "a", 500), afresh, light)
    for past in dark:
        destination.remember(past, time.time())
    destination.refresh()
    assert server.firing() == [(LOST, "a")]
    destination.deliver([lit])
    assert server.firing() == then_firing


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


def test_an_alert_is_posted_unchanged_as_a_cloud_event(hook):
    sent = entry("change", "a\r\nx-forged: 1")
    Webhook(hook.url).deliver([sent])
    [(headers, body)] = hook.accepted
    assert body == sent.json
    assert headers["content-type"] == "application/json"
    assert (headers["ce-id"], headers["ce-type"]) == (sent.alert.id, "npfocus.alert.change")
    assert headers["ce-time"] == "2025-03-01T10:02:00.000Z"
    assert "x-forged" not in headers


def test_a_port_that_never_had_light_is_not_posted(hook):
    Webhook(hook.url).deliver([entry(k, "a", before=None) for k in ("signal_lost", "signal_restored")])
    assert hook.attempts == 0


def test_light_on_a_line_that_forgot_its_loss_is_posted(hook):
    lost, restored = alert("signal_lost", "a"), alert("signal_restored", "a", 2, before=None)
    Webhook(hook.url).deliver(entries(lost, alert("signal_lost", "a", before=None), restored))
    assert [body for _, body in hook.accepted] == [lost.to_json(), restored.to_json()]
