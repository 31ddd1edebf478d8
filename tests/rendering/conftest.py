"""A headless Chromium for the replay's tests."""

import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path.")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    """Open a file. At the end there must have been no complaint, and no request but for it."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, has_touch=True)
    noise = []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.on("dialog", noise.append)
    page.on("request", lambda asked: asked.is_navigation_request() or noise.append(asked.url))

    def open_file(path, address=""):
        page.goto(path.as_uri() + address)
        return page

    yield open_file
    page.close()
    assert noise == []
