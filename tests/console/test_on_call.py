"""What the person on call and a technician need of the console, in Chromium."""

import math

import pytest

from tests.backtest.browser import cut_off_or_broken, phone
from tests.command import eventually
from tests.console.browsing import Tab
from tests.console.summaries.samples import recent, summary
from tests.console.view import Served
from tests.grouping.samples import column, pon, repaired, trouble, troubles
from tests.survey.plants import DAY_MS, Plant

HEALTHY = summary()
DARK = summary(
    kind="dark", severity="critical", state="dark", latest_db=math.inf, level_db=None, loss_db=None
)
OFF = summary(state="off", latest_db=math.nan, level_db=None, loss_db=None)


def bent(latest_db, loss_db=4.0, **fields):
    """It read 19.47 dB before, and its model is still at the faulty level."""
    level = 19.47 + loss_db
    model = {"level_db": level, "low_db": level - 0.3, "high_db": level + 0.3, "loss_db": loss_db}
    return summary(kind="degraded", severity="critical", latest_db=latest_db, **model | fields)


def back_from_darkness(latest_db):
    return summary(kind="dark", severity="critical", latest_db=latest_db)


def loss(line_id, loss_db=4.0, began=0):
    return trouble(line_id, "degraded", began, severity="critical", loss_db=loss_db, level_before_db=19.47)


@pytest.fixture(scope="module")
def tab():
    with (tab := Tab()).browser:
        yield tab


def search(tab, served, view, words, *names):
    tab.visit(f"{served.url}#view={view}&search={words}")
    tab.says("#shown", f"of {len(names)}" if names else "No ")
    assert tab.texts("#rows td.name") == list(names)


def test_the_first_reading_after_a_repair_says_mended_or_how_much_remains(tab):
    served = Served({"a": bent(20.97)}, [loss("a")])
    tab.visit(served.url + "#view=lines&id=a")
    tab.shows("#what", "1.50 dB of loss remains. It reads 20.97 dB, and read 19.47 dB before the fault.")
    tab.says("#facts", "Before the fault19.47 dBLoss1.50 dB")
    tab.says("#facts", "Healthy range19.17 to 19.77")
    tab.visit(served.url)
    tab.says("#rows", "4.0 dB more lossnow 1.5 dB remains")

    served.read("a", bent(19.5))
    mended = "Back at its level from before the fault, 19.47 dB. The incident resolves if it stays so."
    tab.visit(served.url + "#view=lines&id=a")
    tab.shows("#rows td:first-child, #state, #what", "mended", "mended", mended)
    tab.visit(served.url + "#search=mended")
    tab.shows("#rows td:first-child, #state, #now", "mended", "mended", mended)


def test_a_cut_says_at_once_that_the_light_is_back_and_with_what_loss(tab):
    cut = pon("olt1/pon1", 8)
    lines = dict.fromkeys(cut, back_from_darkness(20.0)) | {cut[3]: back_from_darkness(24.0), cut[5]: DARK}
    served = Served(lines, troubles(cut))
    tab.visit(served.url)
    tab.shows("#now", "By the latest readings: 6 mended, up to 4.0 dB remains on 1.")
    assert tab.texts("#member-list button")[:3] == ["onu5", "onu3", "onu0"]
    tab.says("#plot-note", "Nothing has changed since")
    tab.click("#member-list button:nth-child(2)")
    tab.shows("#plotted", "olt1/pon1/onu3, degraded, 4.00 dB remains")
    tab.says("#plot-note", "The plot is as of")
    tab.click("#to-line")
    tab.says("#what", "The light is back, but 4.00 dB of loss remains.")


def test_the_worst_is_first_and_no_line_is_left_out_of_a_groups_figures(tab):
    slight = [f"span{number}" for number in range(128)]
    lines = {each: bent(22.97, 3.5) for each in slight} | {
        "deep": bent(35.47, 16.0),
        "repaired": bent(19.47, 20.0),
    }
    lines |= {"c/bent": bent(23.47, max_db=33.0), "c/tight": summary(max_db=20.3), "cut": DARK}
    records = [
        loss("deep", 16),
        *(loss(each, 3.5, began=9) for each in slight),
        loss("c/bent"),
        trouble("cut"),
    ]
    served = Served(lines, records, column("cable", C7=["c/bent", "c/tight"]))
    tab.visit(served.url)
    tab.shows("#rows tr:nth-child(-n+3) td.name", "cut", "deep", "c/bent")
    tab.visit(served.url + "#view=lines")
    tab.shows("#rows tr:nth-child(-n+3) td.name", "cut", "deep", "c 2 lines")
    tab.visit(served.url + "#view=lines&by=cable")
    tab.shows("#rows td.name", "No cable 131 lines", "cable=C7 2 lines")
    tab.shows("#rows tr:last-child td.figure", "", "4.00 dB", "0.30 dB")
    tab.shows("#rows .is-little", "0.30 dB")
    tab.click("#rows tbody tr")
    tab.shows("#shown", "1 to 100 of 131")


def test_a_search_goes_by_whole_segments_and_by_the_words_on_the_screen(tab):
    lines = {"olt1/onu1": bent(23.47), "olt1/onu10": HEALTHY, "olt10/onu1": DARK, "old/olt1/onu1": DARK}
    served = Served(lines, [loss("olt1/onu1"), *troubles(["olt10/onu1", "old/olt1/onu1"])])
    search(tab, served, "lines", "olt1/onu1", "olt1/onu1", "old/olt1/onu1")
    search(tab, served, "lines", "OLT1 healthy", "olt1/onu10")
    search(tab, served, "lines", "no light", "olt10/onu1", "old/olt1/onu1")
    search(tab, served, "incidents", "olt1/onu1", "olt1/onu1", "old/olt1/onu1")
    search(tab, served, "incidents", "olt10 no light", "olt10/onu1")
    search(tab, served, "incidents", served.incidents[0].id[3:5])

    search(tab, served, "incidents", "more loss", "olt1/onu1")
    tab.click("#groups button")
    tab.shows("#path a, #rows td.name", "All lines", "olt1", "olt1/onu1")


def test_a_link_never_shows_another_line(tab):
    cut = pon("olt1/pon1", 8)
    served = Served(dict.fromkeys([*cut, "olt1/pon1/onu90"], DARK), troubles(cut))
    tab.visit(served.url + "#view=lines&id=olt1/pon1/onu9")
    tab.says("#note:not([hidden])", "No worker holds the line olt1/pon1/onu9 now.")
    assert not tab.find("#detail").is_displayed()

    tab.visit(f"{served.url}#incident={served.incidents[0].id}&line=olt1/pon1/onu9")
    tab.shows("#plotted, #plot-note", "", "olt1/pon1/onu9 is not among this incident's lines.")

    tab.visit(f"{served.url}#view=lines&id={cut[0]}")
    tab.shows("#where", cut[0])
    served.is_ready = False
    tab.browser.execute_script(f"location.hash = 'view=lines&id={cut[1]}'")
    tab.says("#problem", "still reading")
    assert not tab.find("#detail").is_displayed()


def test_a_line_has_one_state_in_every_view(tab):
    home, off = "olt1/pon1/onu0", pon("olt1/pon2", 4)
    lines = dict.fromkeys(pon("olt1/pon1", 8), HEALTHY) | {home: DARK} | dict.fromkeys(off, OFF)
    lines["past"] = summary(latest_db=21.2, max_db=21.0, level_db=None)
    served = Served(lines, [trouble(home), trouble(home, "degraded", -50)], subscribers=["*/onu*"])
    tab.visit(served.url + "#search=no+light")
    tab.shows("#state, #what", "warning", "No light, perhaps switched off")
    tab.shows("#lines", "1")
    tab.click("#to-line")
    tab.shows("#state", "warning, no light, perhaps switched off")
    tab.visit(served.url + "#view=lines&under=olt1")
    tab.shows("#rows td:first-child", "1 warning", "4 switched off")
    assert [len(tab.texts(f"#rows i.is-{tone}")) for tone in ("warning", "idle", "healthy")] == [1, 1, 0]
    tab.visit(served.url + "#view=lines&id=past")
    tab.says("#facts", "Limit21.00 dBMargin-0.20 dB")
    tab.shows("#facts .is-past", "-0.20 dB")


def test_an_incident_says_when_it_ended_and_a_plot_does_not_join_across_a_gap(tab):
    days = recent([20, 20, math.nan, math.nan, 21, 21], DAY_MS).to_bytes()
    served = Served({"a": summary(recent=days)}, repaired([trouble("a")], poll=59 * 12))
    tab.visit(served.url + "#view=history")
    tab.shows("#rows td", "critical", "a", "no lightrecovered after 2 d 11 h", "2025-03-03 21:00 UTC")
    tab.shows("#when", "Began at 2025-03-01 10:00 UTC, and ended at 2025-03-03 21:00 UTC, after 2 d 11 h.")
    tab.click("#to-line")
    tab.shows("#daily path.readings", "", "")


def test_a_list_keeps_its_place_and_a_warning_stays_in_sight(tab):
    lines = {f"olt{olt}/onu{onu}": HEALTHY for olt in range(120) for onu in range(1 if olt else 150)}
    served = Served(lines, warnings=["No worker has reported."])

    def value(expression):
        return tab.browser.execute_script(f"return {expression}")

    def choose(row):
        value(f"document.querySelectorAll('#rows tbody tr')[{row}].click()")

    tab.visit(served.url + "#view=lines")
    tab.shows("#shown", "1 to 100 of 120")
    value("listing.scrollTop = 900")
    choose(0)
    tab.shows("#shown", "1 to 100 of 150")
    assert value("listing.scrollTop") == 0

    with phone(tab.browser):
        value("scrollTo(0, 3000)")
        assert value("problem.getBoundingClientRect().top") == 0
        choose(60)
        tab.shows(".has-choice #where", "olt0/onu60")
        assert value("scrollY") == 0
        tab.browser.back()
        eventually(lambda: value("scrollY") == 3000, 10)
        tab.click("#next")
        tab.shows("#shown", "101 to 150 of 150")
        assert 0 < value("rows.getBoundingClientRect().top") < 250

    value("window.fetch = () => Promise.reject(new TypeError('Failed to fetch')), loadStatus()")
    tab.says("#problem", "No news from npfocus: it cannot be reached.")


def test_the_survey_is_counted_beside_the_incidents_and_each_finding_is_plotted(tab):
    plant = Plant()
    plant.add("olt0/pon1", 0.3, 150)
    plant.creep("olt1/pon2/onu3", 0.03, 80)
    lines = {
        each.line_id: summary(recent=each.recent, reference_db=each.reference_db)
        for each in plant.histories()
    }
    served = Served(lines)
    with phone(tab.browser):
        tab.visit(served.url)
        tab.shows("#findings", "2")
        tab.click("#counts a")
        tab.shows("#rows td.name", "olt1/pon2/onu3", "olt0/pon1 6 lines")
        tab.find("#search").send_keys("shared step")
        tab.shows("#where", "olt0/pon1")
        tab.says("#what", "together on 2025-05-31.")
        assert (len(tab.texts("#plot path.course")), cut_off_or_broken(tab.browser)) == (2, [])
    tab.click("#member-list button")
    tab.shows("#where, #state", "olt0/pon1/onu0", "healthy")
