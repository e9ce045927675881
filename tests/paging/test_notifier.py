import json
import time
import urllib.request
from datetime import datetime

import pytest

from npfocus_worker.console.web.silence import silence_link
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.paging.delivery.alertmanager import Alertmanager
from npfocus_worker.paging.delivery.destination import BadContent, Destination, Refused, Undelivered
from npfocus_worker.paging.delivery.webhook import Webhook
from tests.command import eventually
from tests.grouping.samples import START_MS, changed, column, olt, pon, repaired, trouble, troubles
from tests.paging.delivery.servers import webhook
from tests.paging.forwarding import Forwarder
from tests.paging.pager import pager, pages
from tests.schemas import validate

FLEET, PON = olt("olt1", 4) + olt("olt9", 4), pon("olt9/pon1")


def notifier(destination, inventory=None):
    """A function that delivers the news of these records."""
    return Forwarder(FLEET, inventory, destination).told


@pytest.fixture
def alertmanager(tmp_path):
    with pager(tmp_path) as server:
        server.destination = Alertmanager([server.url])
        yield server


def test_a_webhook_hears_of_the_opening_each_escalation_and_the_end_and_nothing_else():
    lossy = troubles(PON, "degraded")
    severe = changed(lossy, severity="critical", loss_db=4.0)
    with webhook() as server:
        announce = notifier(Webhook(server.url))
        announce(repaired([trouble(FLEET[0])]))
        for lines in (
            lossy[:30],
            lossy,
            changed(lossy, kind="noisy"),
            severe,
            lossy,
            repaired(severe),
            troubles(PON, "degraded", 900),
        ):
            announce(lines)
    events = [headers["ce-type"].removeprefix("npfocus.incident.") for headers, _ in server.accepted]
    assert events == ["opened", "escalated", "resolved", "opened"]
    first, *_ = bodies = [json.loads(body) for _, body in server.accepted]
    assert first["summary"] == "30 of 64 on olt9/pon1: up to 0.8 dB more loss"
    link = (
        f"https://npfocus.example/#incident={first['id']}&scope=olt9%2Fpon1&at=2025-03-01T10%3A00%3A00.000Z"
    )
    assert first["url"] == link
    assert [headers["ce-subject"] == first["id"] for headers, _ in server.accepted] == [True] * 3 + [False]
    for body in bodies:
        validate(body, "incident")


def test_maintenance_is_a_silence_on_a_group_and_does_not_hide_an_incident_that_outgrows_it(alertmanager):
    announce = notifier(alertmanager.destination, column("Cable", C7=pon("olt1/pon2")))
    alertmanager.silence(path_2="olt9/pon1")
    alertmanager.silence(cable="C7")
    announce(troubles([*PON, "olt1/pon2/onu5"]))
    announce(troubles(["olt1/pon3/onu5"]))
    eventually(alertmanager.notifications)
    states = {alert["labels"]["scope"]: alert["status"]["state"] for alert in alertmanager.alerts()}
    assert states == {"olt9/pon1": "suppressed", "olt1/pon2/onu5": "suppressed", "olt1/pon3/onu5": "active"}

    announce(troubles(PON) + troubles(sorted({*olt("olt9", 4)} - {*PON}), began=1))
    eventually(lambda: len(pages(alertmanager)) == 2)
    assert pages(alertmanager) == [
        ("firing", "olt1/pon3/onu5: no light"),
        ("firing", "256 of 256 on olt9: no light"),
    ]


def test_a_warning_that_becomes_critical_reaches_the_pager_and_nothing_resolves_before_the_end(alertmanager):
    announce, lossy = notifier(alertmanager.destination), troubles(PON, "degraded")
    severe = changed(lossy, severity="critical", loss_db=4.0)

    def heard():
        return [(each["receiver"], each["status"]) for each in alertmanager.notifications()]

    announce(lossy)
    eventually(heard)
    announce(severe)
    eventually(lambda: len(heard()) >= 2)
    assert [alert["labels"]["severity"] for alert in alertmanager.alerts()] in (
        ["warning", "critical"],
        ["critical", "warning"],
    )
    announce(repaired(severe))
    eventually(lambda: len(heard()) >= 4)
    assert heard()[:2] == [("tickets", "firing"), ("pager", "firing")]
    assert sorted(heard()[2:]) == [("pager", "resolved"), ("tickets", "resolved")]


def test_the_pages_silence_matches_the_incidents_alerts_in_whatever_state_it_is(alertmanager):
    forwarder, lossy = Forwarder(FLEET, destination=alertmanager.destination), troubles(PON, "degraded")
    severe = changed(lossy, severity="critical", loss_db=4.0)

    def shown_after(records):
        forwarder.told(records)
        return next(each for each in forwarder.still_open() if each.scope == "olt9/pon1")

    def matched(incident):
        address, _, matchers = silence_link(alertmanager.url, incident).partition(
            "/#/silences/new?filter=%7B"
        )
        query = "".join(f"&filter={each}" for each in matchers.removesuffix("%7D").split("%2C%20"))
        with urllib.request.urlopen(f"{address}/api/v2/alerts?{query}", timeout=30) as answer:
            return sorted((each["labels"]["scope"], each["labels"]["severity"]) for each in json.load(answer))

    ticket, page, eased = map(shown_after, ([*lossy, trouble("olt1/pon3/onu5")], severe, lossy))
    both = [("olt9/pon1", "critical"), ("olt9/pon1", "warning")]
    assert matched(ticket) == matched(page) == matched(eased) == both


def test_any_column_becomes_a_label_that_alertmanager_accepts(alertmanager):
    columns = ["Cable ID", "cable-id", "Straße", "Résumé", "2nd", "severity", "Path 1", "光", "#"]
    inventory = {PON[0]: tuple(Group(name, f"of {name}") for name in columns)}
    notifier(alertmanager.destination, inventory)(troubles(PON[:1]))
    [alert] = alertmanager.alerts()
    assert {name: value for name, value in alert["labels"].items() if value.startswith("of ")} == {
        "cable_id": "of Cable ID",
        "inventory_cable_id": "of cable-id",
        "strasse": "of Straße",
        "resume": "of Résumé",
        "inventory_2nd": "of 2nd",
        "inventory_severity": "of severity",
        "inventory_path_1": "of Path 1",
        "u5149": "of 光",
        "inventory_": "of #",
    }
    assert (alert["labels"]["line_id"], alert["labels"]["path_1"]) == (PON[0], "olt9")
    assert alert["generatorURL"].startswith("https://npfocus.example/#incident=")


def test_every_escalation_has_a_key_of_its_own_for_pagers_that_drop_repeats(alertmanager):
    announce = notifier(alertmanager.destination)
    for number, lines in enumerate([PON[:5], PON[5:30], sorted({*olt("olt9", 4)} - {*PON[:30]})]):
        announce(troubles(lines, began=number))
        eventually(lambda count=number + 1: len(pages(alertmanager)) == count)
    assert [summary.partition(":")[0] for _, summary in pages(alertmanager)] == [
        "5 of 64 on olt9/pon1",
        "30 of 64 on olt9/pon1",
        "256 of 256 on olt9",
    ]
    assert len({each["groupKey"] for each in alertmanager.notifications()}) == 3


def test_a_page_does_not_inhibit_tickets_under_the_stock_rule_and_fixed_labels_are_added(alertmanager):
    forwarder = Forwarder(FLEET, destination=alertmanager.destination, labels={"namespace": "noc"})
    forwarder.told([trouble(PON[0]), trouble(FLEET[0], "degraded")])
    eventually(lambda: len(alertmanager.notifications()) == 2)
    assert sorted(
        (each["receiver"], each["commonLabels"]["namespace"]) for each in alertmanager.notifications()
    ) == [
        ("pager", "noc"),
        ("tickets", "noc"),
    ]


def test_an_open_incident_goes_on_firing_for_weeks_without_its_forwarder(alertmanager):
    notifier(alertmanager.destination)(troubles(PON))
    [alert] = alertmanager.alerts()
    assert datetime.fromisoformat(alert["endsAt"]).timestamp() > time.time() + 28 * 86_400


class Limited(Destination):
    """A webhook that takes one request a second by the forwarder's clock."""

    def __init__(self, failure):
        self.accepted, self.attempts, self.failure, self.free_at = [], 0, failure, 0

    def deliver(self, messages):
        self.attempts += 1
        if self.forwarder.now < self.free_at:
            raise self.failure
        self.free_at = self.forwarder.now + 1
        self.accepted += [json.loads(event.body) for each in messages if (event := each.cloud_event())]


def run_for(destination, records, seconds, fleet=()):
    destination.forwarder = forwarder = Forwarder(fleet, destination=destination)
    forwarder.put(records)
    for _ in range(10 * seconds):
        forwarder.run_until(forwarder.now + 0.1)
    return forwarder


@pytest.mark.parametrize("retry_after", [0, 1])
def test_a_thousand_pages_all_reach_a_webhook_that_takes_one_a_second_and_go_before_tickets(retry_after):
    failure = Undelivered("it answered 429")
    failure.retry_after = retry_after
    spans = [f"span-{number}" for number in range(1000)]
    run_for(webhook := Limited(failure), troubles(["ticket"], "degraded") + troubles(spans), 2500)
    assert sorted(each["scope"] for each in webhook.accepted) == [*sorted(spans), "ticket"]
    assert [each["scope"] for each in webhook.accepted].index("ticket") > 500


def test_retry_after_is_honoured():
    failure = Undelivered("it answered 429")
    failure.retry_after = 120
    run_for(webhook := Limited(failure), troubles(["a", "b", "c"]), 130)
    assert (webhook.attempts, len(webhook.accepted)) == (2, 1)


@pytest.mark.parametrize("failure", [BadContent("it answered 400"), Refused("it answered 404")])
def test_an_incident_is_tried_until_it_is_delivered_whatever_the_answers(failure):
    webhook, cuts = Limited(failure), troubles(["open", "brief"])
    webhook.free_at = START_MS / 1000 + 600
    forwarder = run_for(webhook, cuts, 300)
    forwarder.put(repaired(cuts[1:]))
    for _ in range(400):
        forwarder.run_until(forwarder.now + 1)
    assert sorted((each["scope"], each["status"]) for each in webhook.accepted) == [
        ("brief", "open"),
        ("brief", "resolved"),
        ("open", "open"),
    ]


def test_what_has_ended_is_forgotten_and_what_is_no_longer_published_is_resolved():
    forwarder, cuts = Forwarder(FLEET), troubles(["lost", "mended"])
    forwarder.told(cuts)
    forwarder.told(repaired(cuts[1:]))
    forwarder.now += 3 * 86_400
    forwarder.notifier.tidy(is_up_to_date=False)
    assert [each.incident.scope for each in forwarder.notifier.notices.values()] == ["lost"]
    forwarder.notifier.tidy(is_up_to_date=True)
    assert forwarder.told() == ["resolved lost: no light (no longer watched)"]
