"""Headless Chromium, with no network."""

import contextlib
import os
import shutil

from selenium import webdriver

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--window-size=1360,1200",
]


def chromium():
    """None unless both the browser and its driver are installed. Nothing is downloaded."""
    binary = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        return None
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@contextlib.contextmanager
def phone(browser):
    metrics = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        yield
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def cut_off_or_broken(browser):
    """The cells and times that are partly out of sight, and the parts of ids that run over two lines."""
    return browser.execute_script("""
        const outside = [...document.querySelectorAll("td, time, h2, button, select, svg")].filter((each) => {
          const room = each.closest(".card")?.getBoundingClientRect().right ?? 390;
          return each.getBoundingClientRect().right > Math.min(room, 390);
        });
        const broken = [...document.querySelectorAll(".segment .segment")].filter((each) => {
          return each.offsetHeight > 1.9 * parseFloat(getComputedStyle(each).fontSize);
        });
        return [...outside, ...broken].map((each) => each.textContent);
    """)
