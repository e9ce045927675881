"""The lines of one circuit are one fibre."""

import pytest

from npfocus_worker.grouping.fleet import Group
from npfocus_worker.paging.wording import summary
from tests.grouping.samples import grouped, pon, trouble, troubles
from tests.paging.forwarding import Forwarder

NEAR, FAR = [f"ams/et{number}" for number in range(8)], [f"site{number}/et0" for number in range(8)]
BOTH, ONE = " in both directions, so suspect the fibre", " in only one direction so far, so suspect the ends"


def circuits(*ends, name="circuit"):
    return {
        line: (Group(name, f"S{number}"), Group("Direction", str(way)))
        for way, lines in enumerate(ends)
        for number, line in enumerate(lines)
    }


def shown(records, *ends, **options):
    inventory = circuits(*ends or (NEAR, FAR))
    return list(map(summary, grouped(records, inventory, inventory, **options)))


@pytest.mark.parametrize("name", ["circuit", "Circuit ID"])
def test_a_cut_of_both_ends_is_one_fault_of_one_fibre(name):
    inventory = circuits(NEAR, FAR, name=name)
    [cut] = grouped([trouble(NEAR[0]), trouble(FAR[0], began=1)], inventory, inventory)
    assert (cut.scope, cut.cause, cut.fibres_hit) == (f"{name}=S0", "fibre", 1)


def test_it_says_if_only_one_direction_moved_unless_the_other_is_silent():
    assert shown([trouble(NEAR[0], "degraded")]) == [f"ams/et0: 0.8 dB more loss{ONE}"]
    assert shown([trouble(NEAR[0]), trouble(FAR[0], "no_data")]) == [
        "2 of 2 on circuit=S0: 1 dark, 1 without data"
    ]
    assert shown([trouble(NEAR[0], "no_data")]) == ["ams/et0: no data"]


def test_lanes_that_run_the_same_way_are_one_direction():
    inventory = circuits(NEAR, FAR)
    inventory["ams/et0b"] = inventory[NEAR[0]]
    [loss] = grouped(troubles([NEAR[0], "ams/et0b"], "degraded"), inventory, inventory)
    assert loss.cause == "one_direction"


def test_a_device_whose_spans_all_fail_is_one_fault_with_their_far_ends():
    assert shown(troubles(NEAR + FAR)) == [f"16 of 16 on ams: no light{BOTH}"]


def test_lines_that_only_run_the_same_way_are_no_group():
    assert len(shown(troubles(FAR), FAR, [f"hub{number}/et0" for number in range(8)])) == len(FAR)


def test_far_ends_that_are_polled_later_join_their_spans_incident():
    inventory = circuits(NEAR, FAR)
    forwarder = Forwarder(inventory, inventory)
    assert forwarder.told(troubles(NEAR), 0.5) == [f"opened 8 of 8 on ams: no light{ONE}"]
    assert forwarder.told(troubles(FAR, began=0.5)) == []
    assert list(map(summary, forwarder.still_open())) == [f"16 of 16 on ams: no light{BOTH}"]


def test_a_customer_whose_directions_have_unlike_ids_counts_once():
    down, up = pon("olt9/pon1", 16), [f"olt9/pon1/up{number}" for number in range(16)]
    off = shown(troubles(down[:3] + up[:3]), down, up, subscribers=["*/onu*"])
    assert sorted(off) == [
        f"2 of 2 on circuit=S{number}: no light, perhaps switched off" for number in range(3)
    ]
    assert shown(troubles(down + up), down, up, subscribers=["*/onu*"]) == [
        f"32 of 32 on olt9/pon1: no light{BOTH}"
    ]
