"""The report, as a browser shows it."""

import math
import re

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from npfocus_worker.backtest.notifications import outcome_of
from npfocus_worker.backtest.report import data
from npfocus_worker.backtest.report import report as template
from npfocus_worker.backtest.summary import summarise
from tests.backtest.browser import chromium, cut_off_or_broken, phone
from tests.backtest.recordings import backtested, step, write_csv
from tests.command import npfocus

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><!--{{ 7*7 }}"


@pytest.fixture(scope="module")
def browser():
    if (driver := chromium()) is None:
        pytest.skip("chromium and chromedriver are not both on the PATH")
    with driver:
        yield driver


@pytest.fixture
def show(browser, tmp_path):
    """Open the report of some lines. Any script error or attempt to load something fails the test."""

    def open_report(lines, **settings):
        run, source = backtested(lines, **settings)
        outcome = outcome_of(run, run.variants[0], source, {}, 20)
        html = template.render(
            run, summarise(run, source, None, [outcome], {}), source, outcome.notifications
        )
        (path := tmp_path / "report.html").write_text(html, "utf-8")
        browser.get(path.as_uri())

    yield open_report
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def find(browser, selector):
    return browser.find_element("css selector", selector)


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def box(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0]).getBBox()", selector)


def test_the_report_leads_with_incidents_and_shows_their_lines_and_alerts(browser, show):
    cut = [20] * 300 + [math.inf] * 30 + [20] * 70
    lines = {f"olt/pon/{i}": cut for i in range(8)} | {
        "a/loss": step(1),
        "b/gain": step(-3),
        "c/flat": step(0),
    }
    show(lines | {"d/silent": [20] * 200})
    assert texts(browser, "#list td:first-child") == ["8 of 8 on olt/pon", "a/loss", "d/silent"]
    assert "began at 2025-01-01 05:00:00 UTC. It ended after 30 min" in find(browser, "#incident-story").text
    assert texts(browser, "#own-alerts td:nth-child(2)") == ["signal lost", "signal restored"]
    find(browser, "#own-alerts tbody tr:nth-child(2)").click()
    assert find(browser, "#story").text.startswith("Signal restored at 2025-01-01 05:30:00")

    find(browser, "#list tbody tr:nth-child(3)").click()
    assert "no data" in find(browser, "#incident-story").text
    assert not find(browser, "#evidence").is_displayed()
    readings, silence = box(browser, "#whole .readings"), box(browser, "#whole .period")
    assert silence["width"] == pytest.approx(readings["width"], 0.05)

    find(browser, "#filter").send_keys("pon/5")
    assert texts(browser, "#title, #member :checked") == ["8 of 8 on olt/pon", "olt/pon/5: no light"]


def test_what_a_line_has_learnt_is_drawn_behind_its_readings_and_put_in_words(browser, show):
    cycle = 0.5 * np.sin(np.arange(4000) * 2 * np.pi / 288)
    show({"a": cycle + step(6, at=3500, readings=4000)})
    words = find(browser, "#learnt").text
    low, high = map(float, re.search(r"lie between ([\d.]+) and ([\d.]+) dB", words).groups())
    assert 18 < low < 19.6
    assert 20.4 < high < 22
    assert "swings" in words
    order = browser.execute_script("return [...whole.querySelectorAll('path')].map(e => e.classList[0])")
    assert order[:2] == ["band", "readings"]
    assert box(browser, "#close-up .band")["height"] > 10


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (step(6), "flagged for its size"),
        ([20] * 300 + [26] * 3 + [20] * 100, "back near its level before"),
        ([20] * 500 + list(np.linspace(20, 22, 150_000)), "flagged as a drift"),
    ],
    ids=["size", "return", "drift"],
)
def test_an_alert_below_the_thresholds_says_why_it_was_raised(browser, show, values, reason):
    show({"a": values})
    find(browser, "#show-alerts").click()
    stories = []
    for row in browser.find_elements("css selector", "#list tbody tr"):
        row.click()
        stories.append(find(browser, "#story").text + "".join(texts(browser, "#statistic text")))
    assert any(reason in story and "threshold (not needed" in story for story in stories), stories


def test_alerts_are_listed_by_size_and_a_click_shows_the_evidence(browser, show):
    lines = {"small": step(1), "large": step(-3), "cut": step(math.inf), "new": [20] * 9, "flat": step(0)}
    show(lines, adaptive=False)
    assert texts(browser, "#figures dd") == ["3", "3", "3", "5", "1,609", "2", "3", "1"]
    find(browser, "#show-alerts").click()
    assert texts(browser, "#list td:first-child") == ["cut", "large", "small"]
    assert len(texts(browser, "#timeline rect")) == 2
    assert "1 line never left probation" in texts(browser, "#unwatched summary")

    find(browser, "#list tbody tr:nth-child(3)").click()
    assert find(browser, "#title").text == "small"
    assert "+1 dB. It began at 2025-01-01 05:00:00 UTC" in find(browser, "#story").text
    assert "with the sum at" in find(browser, "#story").text
    assert texts(browser, "svg .band") == []
    assert find(browser, "#learnt").text == ""
    assert box(browser, "#close-up .onset")["x"] < box(browser, "#close-up .detection")["x"]
    assert (
        box(browser, "#distributions .median.after")["y"] < box(browser, "#distributions .median.before")["y"]
    )
    assert texts(browser, "#levels tr:nth-child(3) td") == ["Median", "20", "21"]
    peak = min(box(browser, f"#statistic .{name}")["y"] for name in ("sum", "max"))
    assert peak <= box(browser, "#statistic .threshold")["y"] + 0.1

    browser.switch_to.active_element.send_keys(Keys.UP, Keys.UP)
    assert find(browser, "#story").text == "Signal lost at 2025-01-01 05:00:00 UTC."
    assert box(browser, "#whole .dark")["width"] == pytest.approx(
        box(browser, "#whole .readings")["width"] / 3, 0.05
    )


def test_the_plot_zooms_by_dragging_and_by_buttons_and_shows_received_power(browser, show):
    def hours():
        return [each for each in texts(browser, "#whole text") if ":" in each]

    show({"a": step(3, at=600, readings=1200)})
    whole = hours()
    assert (whole[0], whole[-1]) == ("03:00", "18:00")
    ActionChains(browser).drag_and_drop_by_offset(find(browser, "#whole"), 80, 0).perform()
    assert "09:00" <= hours()[0] < hours()[-1] <= "13:00"
    for _ in range(2):
        find(browser, "#zoom-out").click()
    assert hours() == whole
    find(browser, "#zoom-in").click()
    assert "07:00" <= hours()[0] < "10:00" < hours()[-1] <= "13:00"

    Select(find(browser, "#unit")).select_by_value("dBm")
    assert {"-20", "-23"} <= set(texts(browser, "#whole text"))
    assert texts(browser, "#levels tr:nth-child(3) td") == ["Median", "-20", "-23"]
    assert (
        box(browser, "#distributions .median.after")["y"] > box(browser, "#distributions .median.before")["y"]
    )
    assert " dBm." in find(browser, "#learnt").text


def test_pages_and_missed_faults_are_given_for_each_setting_and_for_the_fixed_threshold(browser, tmp_path):
    cut = {f"olt/pon/{onu}": step(math.inf, readings=500) for onu in range(8)}
    source = write_csv(
        tmp_path / "a.csv", cut | {"slight": step(0.8, readings=500), "bent": step(2, readings=500)}
    )
    labels, path = tmp_path / "labels.csv", tmp_path / "page.html"
    labels.write_text("line,start\nslight,2025-01-01 05:00\n")
    npfocus("backtest", source, "--tolerance", 0.25, "--tolerance", 1, "--labels", labels, "--report", path)
    browser.get(path.as_uri())
    assert texts(browser, "#incident-scores :is(th, td):nth-child(2)") == ["Pages", "1", "1", "2"]
    missed = [each for each in texts(browser, "#unwatched summary") if "without an incident" in each]
    assert [each.rpartition(" from ")[2][-11:] for each in missed] == ["tolerance 1", " 2 readings"]


def test_a_one_reading_dip_in_a_long_line_is_drawn(browser, show):
    values = step(1, at=90_000, readings=100_000)
    values[12_345] = 30
    show({"long": values})
    assert "30" in texts(browser, "#whole text")
    assert box(browser, "#whole .readings")["height"] > 0.8 * box(browser, "#whole .detection")["height"]


def test_line_ids_and_file_names_stay_text(browser, show, tmp_path):
    source = write_csv(tmp_path / "<img src=x>.csv", {MARKUP: step(3), MARKUP + "2": [20]})
    labels, path = tmp_path / "labels.csv", tmp_path / "page.html"
    labels.write_text("line,start\n<img src=y>,2025-01-01\n")
    assert npfocus("backtest", source, "--labels", labels, "--report", path).returncode == 0
    browser.get(path.as_uri())
    assert texts(browser, "#title, #list td:first-child, #unwatched li") == [MARKUP, MARKUP, MARKUP + "2"]
    assert texts(browser, "img") == []
    assert browser.title.endswith("<img src=x>.csv")
    assert texts(browser, "#alert-scores td:first-child")[-1] == "fixed ±1 dB"
    assert "do not say which alarms were right" not in find(browser, "#comparison").text


def test_on_a_phone_nothing_is_cut_off_and_a_chosen_row_shows_its_plots(browser, show):
    with phone(browser):
        show({f"northgate-exchange-olt-04/gpon-slot-03-port-{n}/onu-48575443": step(2.0) for n in range(3)})
        for view in "incidents", "alerts":
            browser.find_element("id", f"show-{view}").click()
            assert cut_off_or_broken(browser) == []
        browser.find_element("css selector", "#list tbody tr").click()
        assert (
            0
            < browser.execute_script("return document.getElementById('whole').getBoundingClientRect().top")
            < 600
        )


def test_without_labels_the_fixed_threshold_is_counted_and_not_scored(browser, tmp_path):
    flaps = [20] * 300 + step(3, at=20, readings=30) * 14 + [20] * 11_280
    lines = {"small": step(0.7, readings=12_000), "flaps": flaps}
    source, path = write_csv(tmp_path / "a.csv", lines), tmp_path / "page.html"
    assert npfocus("backtest", source, "--report", path).returncode == 0
    browser.get(path.as_uri())
    assert texts(browser, "#incident-scores tr:last-child td") == [
        "fixed +1 dB for 2 readings",
        "14",
        "14",
        "1",
    ]
    assert "do not say which alarms were right" in find(browser, "#comparison").text
    assert "accepted" in texts(browser, "#list td:nth-child(3)")


def test_a_line_that_was_never_lit_or_never_alerted_still_gives_a_page(browser, show):
    show({"unused": [math.inf]})
    assert texts(browser, "#figures dd")[0] == "0"
    assert find(browser, "#story").text.startswith("Dark from the start")
    show({"new": [20] * 5})
    assert "not known to be healthy" in find(browser, "body").text


def test_ten_thousand_alerting_lines_are_paged_and_each_can_be_found(browser, show):
    show({f"line-{i:05}": step(1 + i / 10_000, at=100, readings=108) for i in range(10_000)})
    find(browser, "#show-alerts").click()
    assert find(browser, "#shown").text == "1 to 100 of 10,000"
    assert len(texts(browser, "body *")) < 2000
    find(browser, "#next").click()
    assert texts(browser, "#list td:first-child")[0] == "line-09899"
    find(browser, "#filter").send_keys("00042")
    assert texts(browser, "#list td:first-child, #title") == ["line-00042", "line-00042"]
    assert box(browser, "#whole .readings")["width"] > 0


def test_a_page_that_leaves_alerts_out_says_so(browser, show, monkeypatch):
    monkeypatch.setattr(data, "MOST_ALERTS", 5)
    monkeypatch.setattr(data, "MOST_INCIDENTS", 1)
    show({"restless": step(3) * 5, "bent": step(3)}, adaptive=False)
    assert texts(browser, "#figures dd")[2] == "10"
    assert "Only the 1 most serious incidents" in find(browser, "body").text
    find(browser, "#show-alerts").click()
    assert len(texts(browser, "#list tbody tr")) == 5 + 1
    assert "Only each line's 5 largest alerts" in find(browser, "body").text
