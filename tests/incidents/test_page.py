import http.client
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.by import By

from npfocus_worker.incidents.fleet import Fleet
from npfocus_worker.incidents.grouping import group_with_members
from npfocus_worker.incidents.notification import Notification
from npfocus_worker.incidents.page.server import serve_page
from tests.backtest.browser import chromium
from tests.command import eventually
from tests.incidents.samples import POLL_MS, START_MS, column, pon, repaired, trouble, troubles

PON, SPANS = pon("olt9/pon1"), [f"span-{number}" for number in range(10_000)]
MARKUP = "<img src=x onerror=alert(1)></script>&amp; #?\u202e"
LIT = tuple((START_MS + poll * POLL_MS, 20.0, 20.0) for poll in range(-24, 0))
CUT = troubles(PON[:58], trace=(*LIT, (START_MS, None, None)))
LOSSES = troubles(SPANS, "degraded", 5, trace=(*LIT, (START_MS, 20.7, 20.9)))


def grouped(lines):
    return group_with_members(lines, Fleet([*PON, *SPANS, MARKUP], column("cable", **{"<b>C7": PON})))


class Page:
    def __init__(self, browser):
        self.browser, self.found, self.reaches_kafka = browser, None, True
        self.url = serve_page("127.0.0.1", 0, None, lambda: self.found, lambda: self.reaches_kafka)

    def open(self, lines, url=None):
        self.found = lines and grouped(lines)
        self.browser.get("about:blank")
        self.browser.get(url or self.url)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
        return self.browser.execute_script(script, selector)

    def shows(self, selector, *texts):
        eventually(lambda: self.texts(selector) == list(texts), 30)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)


@pytest.fixture(scope="module")
def page():
    if (browser := chromium()) is None:
        pytest.skip("needs Chromium and chromedriver")
    with browser:
        yield Page(browser)


def test_ten_thousand_incidents_are_listed_by_severity_and_can_be_searched(page):
    page.open(LOSSES + CUT)
    page.shows("#counts dd", "1", "10,000", "10,058", "0")
    assert page.texts("tbody tr:first-child td")[:3] == ["critical", "58 of 64 on olt9/pon1", "no light"]
    assert (len(page.texts("tbody tr")), len(page.texts("#plot rect.dark, #plot path.readings"))) == (100, 2)

    page.find("#next").click()
    page.shows("#shown", "101 to 200 of 10,001")
    page.find("#search").send_keys("SPAN-9876")
    page.shows("#where", "span-9876")
    assert (len(page.texts("#plot rect.dark")), len(page.texts("#plot line.before"))) == (0, 1)
    assert page.browser.get_log("browser") == []


def test_each_line_of_a_cut_can_be_plotted_and_the_page_follows_the_repair(page):
    page.open(CUT)
    page.shows("#plotted", "olt9/pon1/onu0, no light")
    page.find("#member-list button:last-child").click()
    page.shows("#plotted", "olt9/pon1/onu57, no light")
    page.found = grouped(repaired(CUT))
    page.shows("#state", "recovered")


def test_ids_and_groups_stay_text(page):
    page.open([trouble(MARKUP, began=9), *troubles(PON[:1])])
    page.shows("#where", MARKUP.replace("\u202e", r"\u202e"))
    page.find("tbody tr:last-child").click()
    page.shows("#groups button", "cable <b>C7", "path_1 olt9", "path_2 olt9/pon1")
    assert page.texts("img, b") == []


def test_a_notifications_link_finds_its_incident_or_else_its_scope(page):
    for linked in (LOSSES[7], trouble("span-7", began=99)):
        page.open(
            LOSSES[:9] + CUT,
            Notification("opened", grouped([linked])[0].incident, (), (), None, page.url).link,
        )
        page.shows("#where", "span-7")


def test_the_page_says_when_it_has_no_news(page):
    page.open(None)
    page.shows("#problem", "No news from npfocus: it is still reading the incidents topic.")
    page.browser.get_log("browser")


def test_the_page_warns_while_kafka_is_out_of_reach(page):
    page.reaches_kafka = False
    page.open(CUT)
    page.shows("#problem:not([hidden])", "npfocus cannot reach Kafka, so these incidents may be out of date.")
    page.shows("#where", "58 of 64 on olt9/pon1")
    page.reaches_kafka = True
    page.shows("#problem:not([hidden])")


def test_on_loopback_the_page_is_read_only_and_answers_to_its_own_names():
    port = urlsplit(serve_page("127.0.0.1", 0, None, list, lambda: True)).port

    def status(method, target, host="localhost"):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request(method, target, headers={"host": host})
        with connection.getresponse() as answer:
            return answer.status

    assert [status("GET", path) for path in ("/", "/incidents.json?first=x", "/other")] == [200, 200, 404]
    assert (status("POST", "/"), status("GET", "/", "other.example")) == (501, 403)
