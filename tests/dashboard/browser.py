"""Fixtures for headless Chromium."""

import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import PATIENCE_S, need


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    need(program, "Chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """`errors` gathers what goes wrong in it, and `hosts` whom it asks."""
    with browser.new_page(viewport={"width": 1366, "height": 768}) as tab:
        tab.errors, tab.hosts = [], set()
        tab.on("console", lambda message: tab.errors.append(message.text))
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        tab.on("request", lambda request: tab.hosts.add(urlsplit(request.url).hostname))
        yield tab
