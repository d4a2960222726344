import os
import shutil

import pytest

from tests.dashboard import Site, wait

_FLAGS = (
    "--headless=new",
    "--no-sandbox",  # CI runs as root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
    # As offline as a plant.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture
def site():
    with Site() as started:
        yield started


class Page:
    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def open(self, url):
        self.driver.get(url)

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def texts(self, selector):
        """Of those that can be seen."""
        seen = "[...document.querySelectorAll(arguments[0])].filter((each) => each.checkVisibility())"
        return self.run(f"return {seen}.map((each) => each.textContent)", selector)

    def sees(self, selector, text=""):
        return wait(lambda: next(([each] for each in self.texts(selector) if text in each), None))[0]

    def find(self, selector):
        self.sees(selector)
        return next(each for each in self.driver.find_elements("css selector", selector) if each.is_displayed())

    def press(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)

    def picture(self):
        return self.run("return document.querySelector('canvas').toDataURL()")

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture(scope="session")
def chromium():
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (browser and (program := shutil.which("chromedriver"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium and chromedriver are not both installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(program)) as driver:
        yield driver


@pytest.fixture
def page(chromium):
    opened = Page(chromium)
    opened.resize(1280, 800)
    opened.errors()
    yield opened
    opened.open("about:blank")
