"""What is news, on records that are written by hand."""

import json
from pathlib import Path

import pytest

from npfocus_worker.lines.incidents import renamed, resolved
from npfocus_worker.paging.blindness import ended, not_watching
from npfocus_worker.paging.news import News
from tests.grouping.samples import (
    POLL_MS,
    START_MS,
    at,
    beside,
    changed,
    expected_back,
    olt,
    pon,
    repaired,
    trouble,
    troubles,
    without_episodes,
)
from tests.paging.forwarding import Forwarder

FLEET, PON = [*olt("olt9"), "span"], pon("olt9/pon1")
DAY = 288


@pytest.fixture(params=["running", "restarting"])
def told(request):
    """The news is the same if the forwarder starts again, on a compacted topic, before every step."""
    forwarder = Forwarder(FLEET)

    def told(records=(), polls=1):
        if request.param == "restarting":
            forwarder.topic = list({each.line_id: each for each in forwarder.topic}.values())
            forwarder.start()
        return forwarder.told(records, polls)

    return told


def with_loss(incidents, loss_db, poll, **fields):
    severity = "critical" if loss_db >= 3 else "warning"
    return changed(incidents, loss_db=loss_db, severity=severity, updated_at=at(poll), **fields)


def test_a_second_cut_pages_although_one_line_has_stayed_dark(told):
    cut = troubles(PON)
    assert told(cut) == ["opened 64 of 64 on olt9/pon1: no light"]
    assert told(repaired(cut[1:])) == []
    assert told(troubles(PON[1:], began=100, number=2)) == ["opened 63 of 64 on olt9/pon1: no light"]


def test_four_times_as_many_lines_are_news_and_fewer_are_not(told):
    steps = [troubles(PON[first : first + 6], began=first / 3) for first in range(0, 60, 6)]
    assert [page for step in steps for page in told(step)] == [
        "opened 6 of 64 on olt9/pon1: no light",
        "escalated 24 of 64 on olt9/pon1: no light",
    ]


def test_a_loss_is_news_when_it_is_critical_much_worse_or_dark(told):
    loss = [trouble("span", "degraded")]
    assert told(loss) == ["opened span: 0.8 dB more loss"]
    assert told(with_loss(loss, 2.5, 10)) == []
    assert told(with_loss(loss, 4, 20)) == ["escalated span: 4.0 dB more loss"]
    assert told(with_loss(loss, 7, 30)) == []
    assert told(with_loss(loss, 11, 40)) == ["escalated span: 11.0 dB more loss"]
    assert told(changed(loss, kind="dark", severity="critical", updated_at=at(40))) == [
        "escalated span: no light"
    ]


def test_an_outage_or_a_step_that_comes_apart_from_an_open_loss_is_news(told):
    lossy = troubles(PON, "degraded", onset="gradual")
    told(lossy[1:] + with_loss(lossy[:1], 3.5, 0))
    assert told(with_loss(lossy[1:2], 3.5, 90)) == []
    assert told(with_loss(lossy[2:3], 5, 200, worsened_at=at(200))) == [
        "escalated 64 of 64 on olt9/pon1: up to 5.0 dB more loss"
    ]
    assert told([beside(trouble(PON[3], began=300), lossy[3])]) == [f"opened {PON[3]}: no light"]


def test_a_loss_that_is_back_is_news_at_once_and_after_that_when_it_has_lasted_twice_as_long(told):
    loss, page = [trouble("span", "degraded")], ["escalated span: 4.0 dB more loss"]
    told(with_loss(loss, 4, 0), 10)

    def pages_on_return(poll, polls):
        return told(with_loss(loss, 1, poll), 5) + told(with_loss(loss, 4, poll + 5), polls)

    assert pages_on_return(10, 10) == page
    assert pages_on_return(25, 10) == pages_on_return(40, 19) == []
    assert told(polls=2) == page
    told(with_loss(loss, 1, 70), 2 * DAY)
    assert pages_on_return(700, 1) == page


def test_a_flapping_line_is_news_again_when_it_stays_dark(told):
    def outage(number):
        return changed([trouble("span", began=24 * number, number=number)], kind="flapping")

    assert told(outage(3)) == ["opened span: flapping"]
    for number in (3, 4, 5):
        assert told(expected_back(outage(number), 24 * number + 6)) == told(outage(number + 1)) == []
    assert told(changed(outage(6), kind="dark", updated_at=at(200))) == ["escalated span: no light"]


def test_a_flapping_pon_is_news_when_it_breaks_although_one_line_was_dark_already(told):
    def outage(number, lines):
        return changed(troubles(lines, began=24 * number, number=number), kind="flapping")

    told(outage(3, PON))
    told(expected_back(outage(3, PON[1:]), 80))
    assert len(told(changed(outage(3, PON[:1]), kind="dark", updated_at=at(90)))) == 1
    assert told(outage(4, PON[1:])) == ["escalated 64 of 64 on olt9/pon1: 1 dark, 63 flapping"]
    assert told(expected_back(outage(4, PON[1:]), 100)) == told(outage(5, PON[1:])) == []
    assert told(changed(outage(5, PON[1:]), kind="dark", updated_at=at(130)), 12) == [
        "escalated 64 of 64 on olt9/pon1: no light"
    ]


def test_a_cut_and_an_older_loss_on_the_same_lines_each_have_their_own_end(told):
    lossy, cut = troubles(PON, "degraded"), troubles(PON, began=500)
    told(lossy)
    assert told(map(beside, cut, lossy)) == ["opened 64 of 64 on olt9/pon1: no light"]
    assert told(map(beside, repaired(cut, 520), lossy)) == [
        "resolved 64 of 64 on olt9/pon1: no light (recovered)"
    ]


def test_what_came_and_went_while_nothing_was_running_is_in_the_history_and_notifies_nobody():
    forwarder, cut = Forwarder(FLEET), troubles(PON)
    forwarder.stop()
    forwarder.told(cut + repaired(cut) + troubles(PON, "degraded", 20, onset="repair"), DAY)
    forwarder.compact()
    forwarder.start()
    assert [(each.kind, each.status) for each in forwarder.latest().values()] == [
        ("dark", "resolved"),
        ("degraded", "open"),
    ]
    assert [each.text for each in forwarder.sent] == ["64 of 64 on olt9/pon1: up to 0.8 dB more loss"]


def test_an_open_incident_goes_on_from_what_was_published_if_the_groupings_own_records_are_lost():
    forwarder, cut = Forwarder(FLEET), troubles(PON)
    forwarder.told(cut)
    forwarder.told(repaired(cut[2:]))
    forwarder.stop()
    forwarder.stored = {key: value for key, value in forwarder.stored.items() if b" notice " in key}
    forwarder.restart_after_compaction()
    assert forwarder.told(repaired(cut[:2], 900)) == ["resolved 64 of 64 on olt9/pon1: no light (recovered)"]
    assert len(forwarder.latest()) == 1


def test_what_the_first_format_stored_is_not_told_again_and_its_incidents_go_on():
    """The sample is never regenerated."""
    sample = json.loads(Path(__file__).with_name("notices-format-1.json").read_text())
    stored = {
        f"group:npfocus-incidents:{key}".encode(): json.dumps(value).encode() for key, value in sample.items()
    }
    small = pon("olt9/pon1", 8)
    cut, loss = troubles(small[:6]), with_loss([trouble("span", "degraded")], 4.0, 1)
    forwarder = Forwarder([*small, "span"], version_1=stored, topic=without_episodes(cut + loss))
    assert forwarder.told(with_loss(loss, 4.2, 9)) == []
    assert forwarder.told(repaired(cut[1:]) + with_loss(loss, 4.4, 30)) == []
    assert len(forwarder.sent) == 0
    assert forwarder.told(repaired(loss, 60)) == ["resolved span: 4.0 dB more loss (recovered)"]
    assert forwarder.told(repaired(cut[:1], 70)) == ["resolved 6 of 8 on olt9/pon1: no light (recovered)"]
    assert all(f"notice:{each.incident.id}" in sample for each in forwarder.sent)
    # Alertmanager knows an alert by its labels, so those that it has been sent must not change.
    assert [
        (each["alertname"], each["severity"], "escalation" in each) for each in forwarder.sent[0].labels
    ] == [
        ("OpticalIncident", "warning", False),
        ("OpticalIncident", "critical", False),
    ]


def test_the_steps_of_damage_that_spreads_are_no_news_one_by_one(told):
    steps = [with_loss([trouble(line, "degraded", 2 * k)], 5, 2 * k) for k, line in enumerate(PON[:19])]
    pages = [told(step, 2) for step in steps]
    assert "5 of 64 on olt9/pon1" in " ".join(pages[4])
    assert not any(pages[5:])


@pytest.mark.parametrize("old_first", [False, True])
@pytest.mark.parametrize(("lines", "place"), [(1, "olt12/pon1/onu0"), (64, "64 of 64 on olt12/pon1")])
def test_a_rename_is_no_news_and_the_repair_is_told_under_the_new_ids(told, lines, place, old_first):
    cut = troubles(PON[:lines])
    assert len(told(cut)) == 1
    moved = [renamed(each, each.scope.replace("olt9", "olt12"), START_MS) for each in cut]
    stale, left = changed(cut, updated_at=at(2)), repaired(cut, 3, resolution="renamed")
    for records in (left, moved) if old_first else (moved, stale, left):
        assert told(records) == []
    mended = [resolved(each, "recovered", START_MS + 9 * POLL_MS, START_MS + 9 * POLL_MS) for each in moved]
    assert told(mended) == [f"resolved {place}: no light (recovered)"]


def test_not_watching_pages_once_however_often_it_is_read_again():
    """It is published again each day and at each takeover, and a forwarder reads it again when it starts."""
    news, incident = News(), not_watching("readings", START_MS, START_MS)
    assert [news.take(incident, now) for now in (0, 5, 86_400)] == ["opened", None, None]
    assert news.take(ended(incident, START_MS), 90_000) == "resolved"
