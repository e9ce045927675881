from npfocus_worker.console.shown import Shown
from npfocus_worker.console.web import links
from npfocus_worker.grouping.members import unix_seconds
from npfocus_worker.grouping.summary import merged
from tests.grouping.samples import at, column, grouped, repaired, trouble, troubles

SPANS, DAY = ["east", "west"], 288
CUTS = grouped(
    [record for day in (0, 2, 4) for record in repaired(troubles(SPANS, began=day * DAY), day * DAY + 9)],
    SPANS,
    column("cable", C7=SPANS),
)


def test_a_link_finds_its_incident_by_its_place_and_time_if_not_by_its_id():
    def began(scope, poll):
        found = links.by_place({each.id: each for each in CUTS}, scope, unix_seconds(at(poll)))
        return found and found.began_at

    assert [began("cable=C7", 2 * DAY + 1), began("east", 4 * DAY)] == [at(2 * DAY), at(4 * DAY)]
    assert [began("cable=C7", DAY), began("eas", 2 * DAY)] == [None, None]


def test_a_link_to_an_incident_that_was_merged_leads_to_the_one_that_it_became():
    first, second, third = CUTS
    known = {each.id: each for each in (merged(first, second), merged(second, third), third)}
    assert links.by_id(known, first.id) == third


def test_a_resolved_incident_is_shown_for_a_day_or_since_the_time_asked_for():
    [old] = grouped([trouble("north", began=-90 * DAY)], [])
    for since, expected in [(None, [old, CUTS[2]]), (unix_seconds(at(DAY)), [old, *CUTS[1:]])]:
        (shown := Shown(since)).take([old, *CUTS])
        assert shown.incidents() == expected
