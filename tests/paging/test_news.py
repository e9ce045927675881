"""What is news, on records that are written by hand."""

import json
from pathlib import Path

import pytest

from tests.grouping.samples import at, changed, olt, pon, repaired, trouble, troubles
from tests.paging.forwarding import Forwarder

FLEET, PON = [*olt("olt9"), "span"], pon("olt9/pon1")
DAY = 288


@pytest.fixture(params=["running", "restarting"])
def told(request):
    """The news is the same if the forwarder starts again, on a compacted topic, before every step."""
    forwarder = Forwarder(FLEET)

    def told(records=()):
        if request.param == "restarting":
            forwarder.run_until(forwarder.now + 7200)
            forwarder.compact()
            forwarder.start()
        return forwarder.told(records)

    return told


def dark_again(incidents, poll):
    return changed(incidents, kind="dark", severity="critical", dark_at=at(poll), updated_at=at(poll))


def with_loss(incidents, loss_db, poll):
    severity = "critical" if loss_db >= 3 else "warning"
    return changed(incidents, loss_db=loss_db, severity=severity, updated_at=at(poll))


@pytest.mark.parametrize("keeps_ids", [True, False])
def test_a_second_cut_pages_although_one_line_has_stayed_dark(told, keeps_ids):
    cut = troubles(PON)
    assert told(cut) == ["opened 64 of 64 on olt9/pon1: no light"]
    assert told(repaired(cut[1:])) == []
    assert told(dark_again(cut[1:], 100) if keeps_ids else troubles(PON[1:], began=100)) == [
        "escalated 64 of 64 on olt9/pon1: no light" if keeps_ids else "opened 63 of 64 on olt9/pon1: no light"
    ]


def test_a_cut_that_the_collector_sees_over_two_polls_is_one_page(told):
    assert told(troubles(PON[:10])) == ["opened 10 of 64 on olt9/pon1: no light"]
    assert told(troubles(PON[10:], began=1)) == []


def test_many_more_lines_are_news_and_a_few_are_not(told):
    told(troubles(PON[:10]))
    assert told(troubles(PON[10:12], began=2)) == []
    assert told(troubles(PON[12:40], began=3)) == ["escalated 40 of 64 on olt9/pon1: no light"]


def test_a_line_that_was_no_news_is_none_when_its_record_is_only_written_again(told):
    lossy = troubles(PON, "degraded")
    told(lossy[10:] + with_loss(lossy[:10], 3.5, 0))
    assert told(with_loss(lossy[10:11], 3.5, 2)) == []
    assert told(with_loss(lossy[10:11], 3.55, 130)) == []
    assert told(with_loss(lossy[10:11], 4.0, 140)) == [
        "escalated 64 of 64 on olt9/pon1: up to 4.0 dB more loss"
    ]


def test_a_cut_that_spreads_for_twenty_polls_is_a_few_pages(told):
    steps = [troubles(PON[first : first + 6], began=first / 3) for first in range(0, 60, 6)]
    assert [page for step in steps for page in told(step)] == [
        f"{'opened' if lines == 6 else 'escalated'} {lines} of 64 on olt9/pon1: no light"
        for lines in (6, 12, 24, 42, 60)
    ]


def test_each_later_outage_in_an_old_incident_is_news(told):
    lossy = troubles(PON, "degraded")
    told(lossy)
    for number, poll in enumerate([10, 1000, 1010], 1):
        [page] = told(dark_again([lossy[number]], poll))
        assert page.startswith(f"escalated 64 of 64 on olt9/pon1: {number} dark")


def test_a_loss_is_news_when_it_is_critical_much_worse_or_dark(told):
    loss = [trouble("span", "degraded")]
    assert told(loss) == ["opened span: 0.8 dB more loss"]
    assert told(with_loss(loss, 2.5, 10)) == []
    assert told(with_loss(loss, 4, 20)) == ["escalated span: 4.0 dB more loss"]
    assert told(with_loss(loss, 7, 30)) == []
    assert told(with_loss(loss, 11, 40)) == ["escalated span: 11.0 dB more loss"]
    assert told(dark_again(loss, 50)) == ["escalated span: no light"]


def test_a_loss_that_comes_and_goes_is_news_once_more_and_then_only_after_a_quiet_day(told):
    loss = [trouble("span", "degraded")]
    told(with_loss(loss, 4, 0))

    def pages_on_return(eased, back):
        return told(with_loss(loss, 1, eased)) + told(with_loss(loss, 4, back))

    assert pages_on_return(10, 20) == ["escalated span: 4.0 dB more loss"]
    assert pages_on_return(30, 40) == pages_on_return(50, 60) == []
    assert pages_on_return(70, 80 + DAY) == ["escalated span: 4.0 dB more loss"]


def test_a_flapping_line_is_news_again_when_it_stays_dark(told):
    outage = [trouble("span")]
    told(outage)
    assert told(changed(outage, kind="flapping", updated_at=at(10))) == []
    assert told(changed(outage, kind="flapping", updated_at=at(140))) == []
    assert told(dark_again(outage, 200)) == ["escalated span: no light"]


def test_a_line_may_have_a_loss_an_outage_and_a_silence_at_once(told):
    loss = with_loss([trouble("span", "degraded")], 4, 0)
    outage, silence = [trouble("span", began=50)], [trouble("span", "no_data", 60)]
    assert told(loss) == ["opened span: 4.0 dB more loss"]
    assert told(outage) == ["opened span: no light"]
    assert told(silence) == ["opened span: no data"]
    # A worker writes the open incidents again after any record that would otherwise end them.
    assert told(repaired(silence, 70) + loss + outage) == ["resolved span: no data (recovered)"]
    assert told(repaired(outage, 80) + loss) == ["resolved span: no light (recovered)"]
    assert told(dark_again(outage, 100)) == ["opened span: no light"]
    assert told(repaired(loss, 110) + dark_again(outage, 100)) == [
        "resolved span: 4.0 dB more loss (recovered)"
    ]


def test_a_cut_and_an_older_loss_on_the_same_lines_each_have_their_own_end(told):
    lossy, cut = troubles(PON, "degraded"), troubles(PON, began=500)
    told(lossy)
    assert told(cut) == ["opened 64 of 64 on olt9/pon1: no light"]
    assert told(repaired(cut, 520) + lossy) == ["resolved 64 of 64 on olt9/pon1: no light (recovered)"]


def test_a_line_whose_loss_and_outage_both_came_while_the_forwarder_was_down_is_in_the_cut():
    cut = [trouble(line, began=number / 2) for number, line in enumerate(PON[:6])]
    both = dark_again([trouble(PON[6], "degraded", 1)], 3)
    assert Forwarder(FLEET, topic=cut + both).told() == ["opened 7 of 64 on olt9/pon1: no light"]


def test_what_the_first_format_stored_is_not_told_again_and_its_incidents_go_on():
    """The sample is never regenerated."""
    sample = json.loads(Path(__file__).with_name("notices-format-1.json").read_text())
    small = pon("olt9/pon1", 8)
    cut, loss = troubles(small[:6]), with_loss([trouble("span", "degraded")], 4.0, 1)
    stored = {key: json.dumps(value).encode() for key, value in sample.items()}
    forwarder = Forwarder([*small, "span"], stored=stored, topic=cut + loss)
    assert forwarder.told(with_loss(loss, 4.2, 9)) == []
    forwarder.start()
    assert forwarder.told(repaired(cut[1:]) + with_loss(loss, 4.4, 30)) == []
    assert forwarder.told(dark_again(cut[1:], 50)) == ["escalated 6 of 8 on olt9/pon1: no light"]
    assert forwarder.told(repaired(loss, 60)) == ["resolved span: 4.0 dB more loss (recovered)"]
    assert all(f"notice:{each.subject}" in sample for _, each in forwarder.sent)
    # Alertmanager knows an alert by its labels, so those of an earlier escalation must not change.
    assert not any("escalation" in alert.labels for alert in forwarder.sent[-1][1].alert_states(0))
