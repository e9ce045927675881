import json
import urllib.request

import pytest

from npfocus_worker.console.web.silence import silence_link
from npfocus_worker.grouping.fleet import Fleet, Group
from npfocus_worker.grouping.grouping import group_with_members
from npfocus_worker.paging.delivery.alertmanager import Alertmanager
from npfocus_worker.paging.delivery.webhook import Webhook
from tests.command import eventually
from tests.grouping.samples import changed, column, olt, pon, repaired, trouble, troubles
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
            lossy,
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
    assert {headers["ce-subject"] for headers, _ in server.accepted} == {first["id"]}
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


def test_the_pages_silence_matches_the_incidents_alerts_until_it_is_worse(alertmanager):
    announce, lossy = notifier(alertmanager.destination), troubles(PON, "degraded")
    severe = changed(lossy, severity="critical", loss_db=4.0)

    def matched(lines):
        [(incident, _, _)] = group_with_members(lines, Fleet(FLEET, {}))
        address, _, matchers = silence_link(alertmanager.url, incident).partition(
            "/#/silences/new?filter=%7B"
        )
        query = "".join(f"&filter={each}" for each in matchers.removesuffix("%7D").split("%2C%20"))
        with urllib.request.urlopen(f"{address}/api/v2/alerts?{query}", timeout=30) as answer:
            return sorted((each["labels"]["scope"], each["labels"]["severity"]) for each in json.load(answer))

    announce([*lossy, trouble("olt1/pon3/onu5")])
    announce(severe)
    assert matched(lossy) == [("olt9/pon1", "warning")]
    assert matched(severe) == [("olt9/pon1", "critical"), ("olt9/pon1", "warning")]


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


def test_every_escalation_reaches_the_pager_although_the_severity_and_the_scope_stay(alertmanager):
    announce = notifier(alertmanager.destination)
    for number, lines in enumerate([PON[:6], PON[6:30], PON[30:]]):
        announce(troubles(lines, began=2 * number))
        eventually(lambda count=number + 1: len(pages(alertmanager)) == count)
    assert pages(alertmanager) == [
        ("firing", f"{lines} of 64 on olt9/pon1: no light") for lines in (6, 30, 64)
    ]
