import pytest

from npfocus_worker.demo.score import score
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.simulation.fleet import Fleet
from tests.grouping.samples import grouped, trouble

FLEET = Fleet(lines=96, polls=1000, faulty=26)
HEALTHY = min(set(range(96)) - {fault.line for fault in FLEET.faults})


def faults(kind):
    return [fault for fault in FLEET.faults if fault.kind == kind]


def incident(lines, poll):
    """The one incident of lines whose trouble begins at this poll."""
    time = rfc3339(FLEET.ts(poll))
    own = [trouble(FLEET.line_ids[line], began=poll, began_at=time, opened_at=time) for line in lines]
    [incident] = grouped(own, FLEET.line_ids)
    return incident


def test_only_an_incident_that_opens_while_a_fault_lasts_catches_it():
    [step], [dip] = faults("step"), faults("dip")
    first, second = incident([step.line], step.start), incident([step.line], step.start + 9)
    false = [incident([HEALTHY], 500), incident([step.line], step.start - 1), incident([dip.line], dip.stop)]
    result = score(FLEET, [*false, second, first])
    assert {each.fault: each.incidents for each in result.outcomes if each.incidents} == {
        step: [first, second]
    }
    assert (result.caught, result.missed, result.repeated) == (1, 10, 1)
    assert {each.id for each in result.false} == {each.id for each in false}


@pytest.mark.parametrize(("together", "repeated"), [(True, 0), (False, 15)])
def test_a_cut_pon_is_one_fault_and_needs_one_incident(together, repeated):
    lines, start = [fault.line for fault in faults("PON cut")], faults("PON cut")[0].start
    incidents = [incident(lines, start)] if together else [incident([line], start) for line in lines]
    result = score(FLEET, incidents)
    assert (result.caught, result.repeated, result.false) == (1, repeated, [])
