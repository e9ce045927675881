import math

from npfocus_worker.console.search import Search
from npfocus_worker.console.summaries.overview import worst_first
from npfocus_worker.console.summaries.standing import standing_of
from npfocus_worker.console.web.lines import LineViews
from tests.console.summaries.samples import summaries_of, summary
from tests.grouping.samples import column, olt

WORST_FIRST = {
    "olt2/pon1/onu3": summary(
        kind="dark", severity="critical", state="dark", latest_db=math.inf, level_db=None, loss_db=None
    ),
    "olt1/pon0/onu1": summary(
        kind="degraded", severity="critical", loss_db=4.0, level_db=24.0, latest_db=24.0
    ),
    "olt1/pon1/onu2": summary(
        kind="degraded", severity="warning", loss_db=2.0, level_db=22.0, latest_db=22.0
    ),
    "olt1/pon1/onu0": summary(kind="noisy", severity="warning"),
    "olt10/pon0/onu0": summary(loss_db=0.4),
    "olt10/pon0/onu1": summary(min_db=19.5, max_db=27.0),
    "span": summary(max_db=21.0),
    "olt10/pon1/onu2": summary(max_db=27.0),
}
LINES = {line: summary() for name in ("olt1", "olt2", "olt10") for line in olt(name, 2, 12)} | WORST_FIRST
VIEWS = LineViews(summaries_of(LINES), column("cable", C1=olt("olt10", 2, 12), C2=["span", "olt1/pon1/onu0"]))


def rows(under="", by="", search="", views=VIEWS):
    listing = views.listing(under, by, Search(search), 0, lambda _line_id: None)
    return [(row["name"], row["lines"], row["words"]) for row in listing["rows"]]


def test_lines_go_by_incident_then_by_loss_then_by_margin():
    standings = {line_id: standing_of(each, each.state) for line_id, each in LINES.items()}
    assert worst_first(standings)[: len(WORST_FIRST) + 2] == [
        *WORST_FIRST,
        "olt1/pon0/onu0",
        "olt1/pon0/onu2",
    ]


def test_the_overview_goes_from_an_olt_down_to_its_lines():
    assert rows() == [
        ("olt2", 24, "1 critical"),
        ("olt1", 24, "1 critical, 2 warning"),
        ("olt10", 24, "healthy"),
        ("span", 1, "healthy"),
    ]
    assert rows("olt1") == [("olt1/pon0", 12, "1 critical"), ("olt1/pon1", 12, "2 warning")]
    assert [name[10:] for name, *_ in rows("olt1/pon1")] == [f"onu{n}" for n in (2, 0, 1, *range(3, 12))]


def test_a_number_after_a_colon_is_a_level_too():
    views = LineViews(summaries_of(dict.fromkeys(["gpon_1/5:4", "gpon_1/5:7", "gpon_1/50:4"], summary())), {})
    assert [row[:2] for row in rows("gpon_1", views=views)] == [("gpon_1/5", 2), ("gpon_1/50", 1)]
    assert [name for name, *_ in rows("gpon_1/5", views=views)] == ["gpon_1/5:4", "gpon_1/5:7"]


def test_an_inventorys_column_gives_groups_too():
    assert rows(by="cable") == [
        ("cable=", 47, "2 critical, 1 warning"),
        ("cable=C2", 2, "1 warning"),
        ("cable=C1", 24, "healthy"),
    ]
    assert [name for name, *_ in rows("cable=C2", "cable")] == ["olt1/pon1/onu0", "span"]


def test_a_search_needs_every_word_and_stays_within_the_group():
    assert [name for name, *_ in rows(search="OLT1/ warning")] == ["olt1/pon1/onu2", "olt1/pon1/onu0"]
    assert [name for name, *_ in rows("olt2", search="onu11")] == ["olt2/pon0/onu11", "olt2/pon1/onu11"]
