from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.console.history import History, with_history
from npfocus_worker.console.web.past import Past
from npfocus_worker.grouping.fleet import Fleet
from npfocus_worker.grouping.grouping import group_with_members
from npfocus_worker.grouping.members import member_of, unix_seconds, with_short_trace
from tests.grouping.samples import POLL_MS, START_MS, at, column, pon, repaired, trouble, troubles

PON, SPANS, DAY = pon("olt9/pon1"), ["east", "west"], 288
INVENTORY = column("cable", C7=SPANS)


def fleet(wanted=bool):
    return Fleet(filter(wanted, PON + SPANS), INVENTORY)


class Recorded(History):
    def __init__(self, records):
        super().__init__(None, None, fleet)
        self.records = records

    def _messages(self, *_):
        for each in self.records:
            yield SimpleNamespace(key=each.scope.encode, value=each.to_json)


def shown(records, current, since):
    found = group_with_members(current, fleet())
    return with_history(lambda: found, Recorded(records), unix_seconds(at(since)))(), found


def test_a_cut_that_was_repaired_over_days_is_one_incident_with_the_id_that_it_is_shown_under():
    early, late = repaired(troubles(PON[:32]), DAY), repaired(troubles(PON[32:], began=1), 5 * DAY)
    [whole], [lately] = shown(early + late + late, late, since=4 * DAY)
    assert (whole.incident.id, whole.incident.lines_hit) == (lately.incident.id, 64)
    assert shown(early + late, late, since=6 * DAY)[0] == []


def test_an_incident_that_has_opened_again_is_shown_once_as_open():
    [only], _ = shown(repaired(troubles(PON)), troubles(PON), since=0)
    assert only.incident.status == "open"


def test_a_link_finds_its_own_incident_among_those_of_its_scope():
    cuts = [repaired(troubles(SPANS, began=day * DAY), day * DAY + 9) for day in (0, 2, 4)]
    past = Past(Recorded([record for cut in cuts for record in cut]), INVENTORY)

    def began(identity, scope, poll):
        found = past.linked(identity, scope, poll and unix_seconds(at(poll)), [])
        return found and found.incident.began_at

    assert began("another id", "cable=C7", 2 * DAY + 1) == at(2 * DAY)
    assert began(cuts[2][0].id, "east", None) == at(4 * DAY)
    assert [began("another id", "cable=C7", DAY), began("another id", "eas", 2 * DAY)] == [None, None]


@given(st.lists(st.tuples(st.floats(19, 24), st.floats(0, 2) | st.none()), max_size=30))
def test_a_short_trace_is_grouped_as_the_whole_one_is(points):
    trace = tuple(
        (START_MS + (poll - 5) * POLL_MS, least, None if spread is None else least + spread)
        for poll, (least, spread) in enumerate(points)
    )
    whole = trouble("east", "degraded", trace=trace)
    place = fleet().add("east")
    assert member_of(with_short_trace(whole), place).growth == member_of(whole, place).growth
