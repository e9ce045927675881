"""One customer's terminal without light pages nobody, while a group of them does."""

import math

import pytest

from tests.backtest.recordings import alerts_of, incidents_of
from tests.backtest.test_notifications import DAY, healthy, pages, recorded
from tests.command import npfocus
from tests.grouping.samples import changed, olt, pon, repaired, trouble, troubles
from tests.paging.forwarding import Forwarder

PON, PAIR = pon("olt9/pon1"), pon("olt8/pon1", 2)


@pytest.fixture(params=["running", "restarting"])
def told(request):
    forwarder = Forwarder([*olt("olt9"), *PAIR, "span"], subscribers=["*/onu*"])

    def told(records=()):
        if request.param == "restarting":
            forwarder.start()
        return forwarder.told(records)

    return told


@pytest.mark.parametrize("kind", ["dark", "no_data", "flapping"])
def test_a_few_outages_notify_nobody_from_start_to_end(told, kind):
    off = troubles(PON[:3], kind, severity="critical")
    assert told(off) == told(repaired(off)) == []


@pytest.mark.parametrize(
    "record",
    [
        trouble("span"),
        trouble(PON[0], "degraded", severity="critical", loss_db=5),
        trouble(PON[0], "out_of_range", severity="critical"),
        trouble(PON[0], "no_data", cause="stuck"),
    ],
)
def test_other_lines_and_other_trouble_notify_as_ever(told, record):
    assert len(told([record])) == 1


@pytest.mark.parametrize(
    ("lines", "where"), [(PON[:5], "5 of 64 on olt9/pon1"), (PAIR, "2 of 2 on olt8/pon1")]
)
def test_the_smallest_group_pages_although_its_first_line_did_not(told, lines, where):
    assert told(troubles(lines[:1])) == []
    assert told(troubles(lines[1:], began=1)) == [f"opened {where}: no light"]


def test_a_warning_that_turns_into_darkness_is_not_escalated(told):
    fading = troubles(PON[:1], "degraded")
    assert len(told(fading)) == 1
    assert told(changed(fading, kind="dark", severity="critical", loss_db=None)) == []


@pytest.mark.parametrize("left_dark", [0, 1])
def test_after_a_cut_customers_switch_off_unremarked_and_a_second_cut_pages(told, left_dark):
    cut = troubles(PON)
    told(cut)
    told(repaired(cut[left_dark:]))
    for number in range(1, 9):
        assert told([trouble(PON[number], began=100 + 5 * number, number=2)]) == []
    assert told(troubles(PON[9:], began=200, number=2)) == ["opened 55 of 64 on olt9/pon1: no light"]


def test_a_customer_who_is_read_in_both_directions_may_be_off_too():
    both = [f"{onu}/{way}" for onu in PON[:8] for way in ("down", "up")]
    forwarder = Forwarder(both, subscribers=["*/onu*"])
    assert forwarder.told(troubles(both[:2])) == []
    assert forwarder.told(troubles(both[2:4], "degraded", 9, severity="critical", loss_db=5)) == [
        f"opened 2 of 2 on {PON[1]}: up to 5.0 dB more loss"
    ]


def test_a_backtest_records_the_nights_and_pages_for_the_cuts(tmp_path):
    lines = healthy(pon("olt2/pon5", 24), 9)
    for number, values in enumerate(lines.values()):
        for day in range(2, 8) if number < 6 else ():
            values[day * DAY + 72 + 4 * number : (day + 1) * DAY + 24] = math.inf
        values[3 * DAY + 40 : 3 * DAY + 50] = values[6 * DAY + 40 : 6 * DAY + 50] = math.inf
    path, flag = recorded(tmp_path, lines), "--subscribers=*/onu*"
    assert len(pages(path)) > 2
    assert [poll for poll, _ in pages(path, flag)] == [3 * DAY + 40, 6 * DAY + 40]
    assert not any(each["may_be_off"] for each in alerts_of(path, "--notifications", flag))

    first_night = incidents_of(path, flag, "--to=2025-01-04T09:00:00Z")
    assert [(each["kind"], each["severity"], each["may_be_off"]) for each in first_night] == [
        ("dark", "warning", True)
    ] * 6
    assert "'onu*' matches no whole" in npfocus("backtest", path, "--incidents", "--subscribers=onu*").stderr


def test_a_group_pages_once_when_its_last_light_goes_however_slowly_that_came(told):
    for number, line in enumerate(PON[:-1]):
        assert told([trouble(line, began=50 * number)]) == []
    assert told([trouble(PON[-1], began=4000)]) == ["opened 64 of 64 on olt9/pon1: no light"]


def test_two_customers_who_are_a_whole_group_may_both_be_off(told):
    assert told(troubles(PAIR[:1])) == told(troubles(PAIR[1:], began=20)) == []


def test_an_old_outage_stays_out_of_a_cut_that_pages_by_itself(told):
    told(troubles(PON[:1]))
    assert told(troubles(PON[1:], began=500)) == ["opened 63 of 64 on olt9/pon1: no light"]


def test_cuts_page_and_resolve_although_most_customers_were_off_when_they_came(tmp_path):
    lines, cuts = healthy(pon("olt2/pon5", 8), 14), {6 * DAY + 8: 56, 10 * DAY + 8: 160}
    for number, values in enumerate(lines.values()):
        for day in range(2, 13) if number < 6 else ():
            values[day * DAY + 72 + 4 * number : (day + 1) * DAY + 8 + 5 * number] = math.inf
        for cut, polls in cuts.items():
            values[cut : cut + polls] = math.inf
    path, flag = recorded(tmp_path, lines), "--subscribers=*/onu*"
    assert [each["event"] for each in alerts_of(path, "--notifications", flag)] == ["opened", "resolved"] * 2
    for cut, (poll, _) in zip(cuts, pages(path, flag), strict=True):
        assert cut <= poll < cut + cuts[cut]
