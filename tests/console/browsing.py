"""The web page in Chromium."""

import pytest
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By

from tests.backtest.browser import chromium
from tests.command import eventually


class Tab:
    def __init__(self):
        self.browser = chromium()
        if self.browser is None:
            pytest.skip("needs Chromium and chromedriver")

    def visit(self, url):
        self.browser.get("about:blank")
        self.browser.get(url)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
        return self.browser.execute_script(script, selector)

    def shows(self, selector, *texts):
        try:
            eventually(lambda: self.texts(selector) == list(texts), 30)
        except AssertionError:
            assert self.texts(selector) == list(texts)

    def says(self, selector, words):
        try:
            eventually(lambda: words in " ".join(self.texts(selector)), 60)
        except AssertionError:
            assert words in " ".join(self.texts(selector))

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def click(self, selector):
        """News or a resize redraws the page, which can replace an element between finding and clicking it."""

        def clicked():
            try:
                self.find(selector).click()
            except StaleElementReferenceException:
                return False
            return True

        eventually(clicked, 30)
