from itertools import combinations

import pytest

from kg_retriever.pictures import to_notebook_html, to_page
from tests.browsers import PHONE, boxes, chromium, middle, overlap, tab
from tests.pictures import samples


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with tab(browser) as opened:
        yield opened


@pytest.fixture
def show(tmp_path):
    def show(page, html):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        page.goto((tmp_path / "page.html").as_uri())

    return show


def test_pan_zoom_and_fit(page, show):
    show(page, to_page(samples.small()))
    (start,) = boxes(page, ".kg-centre")
    page.mouse.move(500, 20)
    page.mouse.down()
    page.mouse.move(560, 50)
    page.mouse.up()
    (moved,) = boxes(page, ".kg-centre")
    assert (moved["x"] - start["x"], moved["y"] - start["y"]) == pytest.approx((60, 30), abs=0.1)

    page.mouse.move(*middle(moved))
    page.mouse.wheel(0, -200)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    (zoomed,) = boxes(page, ".kg-centre")
    assert zoomed["width"] > 1.3 * moved["width"]
    assert middle(zoomed) == pytest.approx(middle(moved), abs=1)

    page.click("#fit")
    assert boxes(page, ".kg-centre") == [pytest.approx(start, abs=0.1)]


def test_hover_shows_sources_as_text_and_the_page_loads_nothing(page, show):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    show(page, to_page(samples.hostile()))
    page.mouse.move(*middle(boxes(page, ".kg-name")[0]))
    assert page.inner_text("#tip").endswith(f"Source: {samples.MARKUP}")
    assert page.is_visible("#tip")
    page.mouse.move(500, 20)
    assert not page.is_visible("#tip")
    assert page.evaluate("[document.title, window.ran ?? 0]") == [samples.MARKUP, 0]
    assert requests == [page.url]


@pytest.mark.parametrize("sample", [samples.star, samples.tangle])
def test_a_hundred_triples_open_legibly_on_the_centre(page, show, sample):
    show(page, to_page(sample()))
    assert len(boxes(page, ".kg-fact")) == 100
    assert not any(overlap(*pair) for pair in combinations(boxes(page, ".kg-entity, .kg-name"), 2))
    assert min(box["height"] for box in boxes(page, ".kg-entity text")) >= 9
    assert overlap(*boxes(page, ".pane, .kg-centre"))
    spilling = """[...document.querySelectorAll(".kg-entity text")].filter(text =>
        text.getBBox().width > text.parentNode.querySelector("rect").getBBox().width).length"""
    assert page.evaluate(spilling) == 0


def test_on_a_phone_a_path_runs_downward_and_two_fingers_zoom(browser, show):
    with tab(browser, **PHONE) as page:
        show(page, to_page(samples.chain(5)))
        page.locator(".pane").scroll_into_view_if_needed()
        (pane,), entities = boxes(page, ".pane"), boxes(page, ".kg-entity")
        assert pane["height"] > 500 and len(entities) == 6
        assert all(pane["top"] < box["top"] < box["bottom"] < pane["bottom"] for box in entities)
        assert entities[-1]["bottom"] - entities[0]["top"] > 0.75 * pane["height"]

        touch, (x, y) = page.context.new_cdp_session(page), middle(pane)
        for kind, apart in (("touchStart", 40), ("touchMove", 60), ("touchMove", 80)):
            fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        zoomed = boxes(page, ".kg-entity")[0]["width"] / entities[0]["width"]
        assert zoomed == pytest.approx(2, abs=0.05)


def test_the_theme_is_the_notebooks_or_else_the_systems(page, show):
    def is_dark():
        fill = page.evaluate('getComputedStyle(document.querySelector("svg > rect")).fill')
        return int(fill[4:].split(",")[0]) < 128

    page.emulate_media(color_scheme="dark")
    show(page, f"<body>{to_notebook_html(samples.small())}")
    assert is_dark()
    page.evaluate('document.body.dataset.jpThemeLight = "true"')
    assert not is_dark()
    page.evaluate('document.querySelector("style").remove()')  # as a repository page does
    assert not is_dark() and len(boxes(page, "svg .kg-entity")) == 6
