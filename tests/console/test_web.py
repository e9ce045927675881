import base64
import hashlib
import http.client
import math
import re
import urllib.request
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.support.select import Select

from npfocus_worker.console.open_episodes import OpenEpisodes
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.web.lines import LineViews
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.routes import Sources
from npfocus_worker.console.web.server import own_url, serve_console
from npfocus_worker.paging.blindness import not_watching
from npfocus_worker.paging.news import Told
from npfocus_worker.paging.notices import Notice
from npfocus_worker.paging.notification import Notification
from npfocus_worker.paging.watching import Watching
from npfocus_worker.serving.password import Access
from npfocus_worker.serving.server import listen
from tests.backtest.browser import cut_off_or_broken, phone
from tests.console.browsing import Tab
from tests.console.summaries.samples import recent, summaries_of, summary
from tests.grouping.samples import POLL_MS, START_MS, at, column, grouped, pon, repaired, trouble, troubles

PON, SPANS = pon("olt9/pon1"), [f"span-{number}" for number in range(10_000)]
MARKUP = "<img src=x onerror=alert(1)></script>&amp; #?\u202e"
LIT = tuple((START_MS + poll * POLL_MS, 20.0, 20.0) for poll in range(-24, 0))
CUT = troubles(PON[:58], trace=(*LIT, (START_MS, None, None)))
LOSSES = troubles(SPANS, "degraded", 5, trace=(*LIT, (START_MS, 20.7, 20.9)))
LONG_ID = "northgate-exchange-olt-04/gpon-slot-03-port-12/onu-serial-48575443"
INVENTORY = column("cable", **{"<b>C7": PON})
WATCHING = Watching(10_065, at(0), [], {})
CLEANED = summary(latest_db=18.5, max_db=21.0, recent=recent([20, math.inf, math.nan, 20, 18.5]).to_bytes())
LINES = dict.fromkeys([*PON, MARKUP, LONG_ID], summary()) | {PON[7]: CLEANED}


class NoHistory:
    def of_line(self, _line_id):
        return []

    def resolved_since(self, _since):
        return []


def serve(shown, reaches_kafka, episodes):
    lines, listener = LineViews(summaries_of(LINES), INVENTORY), listen("page", "127.0.0.1", 0)
    past, alertmanager = Past(NoHistory()), "https://am.example/"
    serve_console(
        listener,
        None,
        Sources(shown, reaches_kafka, lambda: WATCHING, episodes, lines, past, alertmanager),
        Access(),
    )
    return own_url("127.0.0.1", listener)


class Page(Tab):
    def __init__(self):
        super().__init__()
        self.shown, self.reaches_kafka, self.episodes = None, True, OpenEpisodes()
        self.url = serve(lambda: self.shown, lambda: self.reaches_kafka, self.episodes)

    def show(self, lines):
        self.episodes.__init__()
        for record in lines:
            self.episodes.take_record(record)
        (shown := Shown()).take(grouped(lines, [*PON, *SPANS, MARKUP], INVENTORY))
        self.shown = shown if lines else None

    def open(self, lines, url=None):
        self.show(lines)
        self.visit(url or self.url)


@pytest.fixture(scope="module")
def page():
    with (page := Page()).browser:
        yield page


def link_to(incident, page):
    [incident] = grouped([incident], [])
    return Notification(
        Notice(incident=incident, heard_at=0, told=Told.of(incident, 0), stages=[]), page.url
    ).link


def test_the_script_is_served_unescaped_and_is_the_one_that_its_policy_allows():
    with urllib.request.urlopen(serve(Shown, lambda: True, OpenEpisodes())) as response:
        html = response.read().decode()
    [script], [style] = (re.findall(f"(?s)<{tag}>(.*?)</{tag}>", html) for tag in ("script", "style"))
    assert f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" in html
    assert not re.search("&(gt|#34);", style)


def test_ten_thousand_incidents_are_listed_by_severity_and_can_be_searched(page):
    page.open(LOSSES + CUT)
    page.shows("#counts dd", "1", "10,000", "10,058", "0", "1")
    assert page.texts("#rows tbody tr:first-child td")[:3] == [
        "critical",
        "58 of 64 on olt9/pon1",
        "no light",
    ]
    assert (len(page.texts("#rows tbody tr")), len(page.texts("#plot rect.dark, #plot path.readings"))) == (
        100,
        2,
    )

    page.click("#next")
    page.shows("#shown", "101 to 200 of 10,001")
    page.find("#search").send_keys("SPAN-9876")
    page.shows("#where", "span-9876")
    assert (len(page.texts("#plot rect.dark")), len(page.texts("#plot line.before"))) == (0, 1)
    assert page.browser.get_log("browser") == []


def test_each_line_of_a_cut_can_be_plotted_and_the_page_follows_the_repair(page):
    page.open(CUT)
    page.shows("#plotted", "olt9/pon1/onu0, no light")
    page.click("#member-list button:last-child")
    page.shows("#plotted", "olt9/pon1/onu57, no light")
    page.show(repaired(CUT))
    page.shows("#state", "recovered")


def test_an_incident_that_has_no_lines_is_shown_too(page):
    page.show(troubles(PON[:1], "degraded"))
    page.shown.take([not_watching("readings", START_MS, START_MS)])
    page.visit(page.url)
    page.shows("#what", "Not watching, because the readings have stopped")
    assert page.browser.get_log("browser") == []


def test_ids_and_groups_stay_text(page):
    page.open([trouble(MARKUP, began=9), *troubles(PON[:1])])
    page.shows("#where", MARKUP.replace("\u202e", r"\u202e"))
    page.click("#rows tbody tr:last-child")
    page.shows("#groups button", "cable <b>C7", "path_1 olt9", "path_2 olt9/pon1")
    assert page.texts("img, b") == []
    page.open(CUT, page.url + "#view=lines&search=onerror")
    page.shows("#where", MARKUP.replace("\u202e", r"\u202e"))
    page.click("#rows tbody tr")
    page.shows("#panes.has-choice #where", MARKUP.replace("\u202e", r"\u202e"))
    page.open(CUT, page.url + "#view=lines&by=cable")
    page.shows("#rows td.name", "cable=<b>C7 64 lines", "No cable 2 lines")
    assert page.texts("img, b") == []


def test_a_notifications_link_finds_its_incident_or_else_its_scope(page):
    page.open(LOSSES[:9] + CUT, link_to(LOSSES[7], page))
    page.shows("#where", "span-7")
    page.open(LOSSES[:80] + CUT, link_to(trouble("span-7", began=99), page))
    page.says("#note:not([hidden])", "That incident has become part of another, or is no longer kept.")
    page.click("#note a")
    page.shows("#rows td.name, #where", "span-7", "span-7")


def test_the_overview_leads_down_to_a_line_in_either_unit_and_back(page):
    page.open(CUT[7:8], page.url + "#view=lines")
    for heading in "olt9 64 lines", "olt9/pon1 64 lines", PON[7]:
        page.shows("#rows tbody tr:first-child .name", heading)
        page.click("#rows tbody tr")
    page.shows(
        "#facts dd",
        "18.50 dB",
        "20.00 dB",
        "none",
        "0.40 dB, from 19.60 dB",
        "19.70 to 20.30",
        "21.00 dB",
        "2.50 dB",
    )
    page.shows("#what", "The latest reading has 1.50 dB less loss than the line's level.")
    marks = "#plot circle", "#plot rect.dark", "#plot rect.band", "#plot line.critical", "#daily circle"
    assert [len(page.texts(mark)) for mark in marks] == [3, 1, 1, 1, 1]

    Select(page.find("#unit")).select_by_value("dBm")
    page.shows(
        "#facts dd",
        "-18.50 dBm",
        "-20.00 dBm",
        "none",
        "0.40 dB, from -19.60 dBm",
        "-20.30 to -19.70",
        "-21.00 dBm",
        "2.50 dB",
    )
    page.click("#own-incidents tr")
    page.says("#plot-note", "The level before was -20.00 dBm.")
    Select(page.find("#unit")).select_by_value("dB")
    page.browser.back()
    page.shows(
        "#facts dd",
        "18.50 dB",
        "20.00 dB",
        "none",
        "0.40 dB, from 19.60 dB",
        "19.70 to 20.30",
        "21.00 dB",
        "2.50 dB",
    )
    assert page.browser.get_log("browser") == []


def test_local_time_stands_beside_utc(page):
    page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Pacific/Pago_Pago"})
    page.open(CUT)
    page.shows("#when time", "2025-03-01 10:00 UTC (2025-02-28 23:00 local)")
    page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Kolkata"})
    page.open(CUT)
    page.shows(
        "#watching",
        "10,065 lines are watched. "
        "The newest reading was applied at 2025-03-01 10:00:00 UTC (15:30:00 local).",
    )
    assert (
        page.find("#silence").get_attribute("href").startswith("https://am.example/#/silences/new?filter=%7B")
    )


def test_on_a_phone_the_linked_incident_comes_first_and_nothing_is_cut_off(page):
    linked = trouble(LONG_ID, "degraded")
    with phone(page.browser):
        for url in link_to(linked, page), page.url + f"#view=lines&search=onu&id={LONG_ID}":
            page.open([*LOSSES[:30], *CUT, linked], url)
            page.shows("#where", LONG_ID)
            assert page.find("#where").rect["y"] < 250 < page.find("#rows").rect["y"]
            assert cut_off_or_broken(page.browser) == []


def test_the_page_says_when_it_has_no_news(page):
    page.open([])
    page.shows("#problem", "No news from npfocus: it is still reading the incidents.")
    page.browser.get_log("browser")


def test_the_page_warns_while_kafka_is_out_of_reach(page):
    page.reaches_kafka = False
    page.open(CUT)
    page.shows("#problem:not([hidden])", "npfocus cannot reach Kafka, so these incidents may be out of date.")
    page.shows("#where", "58 of 64 on olt9/pon1")
    page.reaches_kafka = True
    page.shows("#problem:not([hidden])")


def test_on_loopback_the_page_is_read_only_and_answers_to_its_own_names():
    port = urlsplit(serve(Shown, lambda: True, OpenEpisodes())).port

    def status(method, target, host="localhost"):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request(method, target, headers={"host": host})
        with connection.getresponse() as answer:
            return answer.status

    assert [status("GET", path) for path in ("/", "/incidents.json?first=x", "/other")] == [200, 200, 404]
    assert (status("POST", "/"), status("GET", "/", "other.example")) == (405, 403)
