"""A browser, for the tests of pages."""

import numpy as np
import pytest

from tests.support.browser import chromium


@pytest.fixture
def rng():
    return np.random.default_rng(6)


# Playwright keeps an event loop running, which must be gone before another module calls asyncio.run.
@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


@pytest.fixture
def page(tab):
    """A test fails if its page throws, breaks its own security policy, or asks for anything beyond loopback."""
    faults = []

    def check_message(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def check_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:")):
            faults.append(request.url)

    listeners = {"pageerror": lambda error: faults.append(error), "console": check_message, "request": check_request}
    tab.set_viewport_size({"width": 1200, "height": 800})
    tab.emulate_media(color_scheme="light")
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    tab.goto("about:blank")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults
