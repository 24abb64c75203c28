import os
import shutil
from itertools import combinations

import pytest

from kg_retriever.pictures import to_notebook_html, to_page
from tests.pictures import samples
from tests.pictures.browser import Browser


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None or os.name != "posix":
        pytest.skip("Chromium is not installed")
    running = Browser(program, tmp_path_factory.mktemp("chromium"))
    yield running
    running.close()


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
    return across > 0 and down > 0


def test_pan_zoom_and_fit(browser):
    browser.show(to_page(samples.small()))
    (start,) = browser.boxes(".kg-centre")
    browser.mouse("Pressed", 500, 80, button="left")
    browser.mouse("Moved", 560, 110, button="left")
    browser.mouse("Released", 560, 110, button="left")
    (moved,) = browser.boxes(".kg-centre")
    assert (moved["x"] - start["x"], moved["y"] - start["y"]) == pytest.approx((60, 30), abs=0.1)

    browser.mouse("Wheel", *middle(moved), deltaX=0, deltaY=-200)
    (zoomed,) = browser.boxes(".kg-centre")
    assert zoomed["width"] > 1.3 * moved["width"]
    assert middle(zoomed) == pytest.approx(middle(moved), abs=1)

    for kind in ("Pressed", "Released"):
        browser.mouse(kind, *middle(browser.boxes("#fit")[0]), button="left", clickCount=1)
    assert browser.boxes(".kg-centre") == [pytest.approx(start, abs=0.1)]


def test_hover_shows_sources_as_text_and_the_page_loads_nothing(browser):
    browser.show(to_page(samples.hostile()))
    browser.mouse("Moved", *middle(browser.boxes(".kg-name")[0]))
    assert browser.value("tip.innerText").endswith(f"Source: {samples.MARKUP}")
    assert browser.boxes("#tip")[0]["width"] > 0
    browser.mouse("Moved", 500, 20)
    assert browser.boxes("#tip")[0]["width"] == 0
    assert browser.value("[document.title, window.ran ?? 0]") == [samples.MARKUP, 0]
    assert len(browser.heard("Network.requestWillBeSent")) == 1  # the page itself
    assert not browser.heard("Runtime.exceptionThrown") and not browser.heard("Log.entryAdded")


@pytest.mark.parametrize("sample", [samples.star, samples.tangle])
def test_a_hundred_triples_open_legibly_on_the_centre(browser, sample):
    browser.show(to_page(sample()))
    assert len(browser.boxes(".kg-fact")) == 100
    assert not any(
        overlap(*pair) for pair in combinations(browser.boxes(".kg-entity, .kg-name"), 2)
    )
    assert min(box["height"] for box in browser.boxes(".kg-entity text")) >= 9
    assert overlap(*browser.boxes("main, .kg-centre"))
    spilling = """[...document.querySelectorAll(".kg-entity text")].filter(text =>
        text.getBBox().width > text.parentNode.querySelector("rect").getBBox().width).length"""
    assert browser.value(spilling) == 0


def test_the_theme_is_the_notebooks_or_else_the_systems(browser):
    def is_dark():
        fill = browser.value('getComputedStyle(document.querySelector("svg > rect")).fill')
        return int(fill[4:].split(",")[0]) < 128

    browser.show(f"<body>{to_notebook_html(samples.small())}", "dark")
    assert is_dark()
    browser.value('document.body.dataset.jpThemeLight = "true"')
    assert not is_dark()
    browser.value('document.querySelector("style").remove()')  # as a repository page does
    assert not is_dark() and len(browser.boxes("svg .kg-entity")) == 6
