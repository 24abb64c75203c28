"""The machine's own Chromium and Firefox, kept off the network. Tests skip where one is missing."""

import shutil
import socket
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

DESKTOP = {"viewport": {"width": 1400, "height": 850}}
PHONE = {"viewport": {"width": 390, "height": 780}, "has_touch": True, "is_mobile": True}
_CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


def installed(*names):
    program = next(filter(None, map(shutil.which, names)), None)
    return program or pytest.skip(f"{names[0]} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def chromium():
    program = installed("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_CHROMIUM_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def firefox(folder):
    """By Mozilla's own driver, since Playwright drives only a Firefox of its own build."""
    browser = pytest.importorskip("marionette_driver.marionette").Marionette(
        bin=installed("firefox-esr", "firefox"),
        port=free_port(),
        headless=True,
        workspace=str(folder),
        gecko_log=str(folder / "firefox.log"),
        prefs={"network.dns.disabled": True, "network.proxy.type": 0, "fission.autostart": False},
    )
    try:
        browser.start_session()
        browser.timeout.implicit = 60
        yield browser
    finally:
        browser.cleanup()


@contextmanager
def tab(browser, **screen):
    """A page with cookies of its own. No script may fail in it, or be refused by its policy."""
    context, failures = browser.new_context(**screen or DESKTOP), []
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.on("pageerror", failures.append)
    page.on("console", lambda said: "Policy" in said.text and failures.append(said.text))
    try:
        yield page
    finally:
        context.close()
    assert not failures


def boxes(page, selector):
    return page.locator(selector).evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().toJSON())"
    )


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
    return across > 0 and down > 0
